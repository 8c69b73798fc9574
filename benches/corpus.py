"""Coverage of third-party firmware, given nothing but compiler flags."""
import os
import sys
import tempfile
import tomllib
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path

from harness import CACHE, CLANG, COVERAGE, ROOT, generate, llvm_cov, output_of, print_head, print_row, replay

TIME_LIMIT = 10
COLUMNS = ["functions", "outcomes", "taken", "only with stubbed callees", "unreachable", "open", "tests", "failing"]


@dataclass(frozen=True)
class Unit:
    folder: Path
    file: str
    flags: list[str]


def debian_mirror() -> str:
    return output_of(["apt-get", "indextargets", "--format", "$(REPO_URI)", "Origin: Debian", "Label: Debian"]).split()[0]


def unpack(archive: Path, home: Path) -> None:
    output_of(["tar", "xf", archive, "--strip-components=1"], home)


def download(origin: str, home: Path) -> None:
    with tempfile.TemporaryDirectory() as folder:
        scratch = Path(folder)
        match origin.split():
            case ["crate", name, version]:
                output_of(["cargo", "info", f"{name}@{version}"], scratch)
                cargo = Path(os.environ.get("CARGO_HOME", Path.home() / ".cargo"))
                unpack(next(cargo.glob(f"registry/cache/*/{name}-{version}.crate")), home)
            case ["pypi", name, version]:
                output_of([sys.executable, "-m", "pip", "download", "--no-deps", "--no-binary", name, f"{name}=={version}"], scratch)
                unpack(next(scratch.iterdir()), home)
            case ["debian", name]:
                output_of(["apt-get", "download", name], scratch)
                output_of(["dpkg-deb", "-x", next(scratch.iterdir()), home])
            case _:
                raise SystemExit(f"corpus.toml: `{origin}` is no known kind of package")


def units(names: list[str]) -> list[Unit]:
    """The files of these projects, or of all, downloaded if need be."""
    projects, found = tomllib.loads((ROOT / "benches/corpus.toml").read_text()), []
    for name in names or projects:
        if name not in projects:
            raise SystemExit(f"the corpus has no `{name}`; choose from {', '.join(projects)}")
        project, home = projects[name], CACHE / name
        if not home.exists():
            partial = home.with_suffix(".partial")
            partial.mkdir(parents=True, exist_ok=True)
            for origin in project["from"]:
                download(origin, partial)
            if "unpack" in project:
                unpack(next(partial.glob(project["unpack"])), partial)
            partial.rename(home)
        found += [Unit(home / project.get("folder", ""), file, project.get("flags", "").split()) for file in project["files"]]
    return found


def ends_in_stub(procedure: Path) -> bool:
    """llvm-cov derives counts as if every call returned, so for such a test it can show outcomes that did not happen."""
    return "ctgen_leave()" in (procedure / "stubs/local.stubs").read_text()


def measure(unit: Unit, scratch: Path, causes: Counter[str]) -> tuple[Counter[str], float]:
    """The functions and outcomes are counted without ctgen, and a function whose tests fail takes none."""
    output_of([CLANG, "-c", *COVERAGE, *unit.flags, unit.file, "-o", scratch / "unit.o"], unit.folder)
    outcomes = {name: seen.outcomes for name, file, seen in llvm_cov(scratch / "unit.o", []) if file.endswith(unit.file)}
    entries, cost = generate(scratch / "out", [unit.file, "--time-limit", TIME_LIMIT, "--", *unit.flags], unit.folder)
    with ThreadPoolExecutor(os.cpu_count()) as pool:
        replays = list(pool.map(lambda name: replay(scratch / "out", entries[name]), outcomes))
    row = Counter(functions=len(outcomes), outcomes=sum(outcomes.values()), failing=replays.count(None))
    for name, seen in zip(outcomes, replays):
        entry = entries[name]
        covered = entry["goals"]["covered"] if seen else 0
        surplus = seen.taken - covered if seen else 0
        if surplus < 0 or (surplus and not ends_in_stub(scratch / "out" / entry["procedure"])):
            raise SystemExit(f"{name}: the report says {covered} covered, llvm-cov sees {covered + surplus}")
        row.update({"taken": covered, "surplus": surplus, "tests": entry["tests"], "open": entry["goals"]["open"],
                    "unreachable": entry["goals"]["unreachable"],
                    "only with stubbed callees": entry["goals"]["with_stubbed_callees"]})
        causes.update(gap["cause"] for gap in entry["gaps"] if gap["status"] == "open")
    return row, cost.seconds


def main(names: list[str]) -> None:
    total: Counter[str] = Counter()
    causes: Counter[str] = Counter()
    total_seconds = 0.0
    print_head("file", *COLUMNS, "time")
    for unit in units(names):
        with tempfile.TemporaryDirectory() as scratch:
            row, seconds = measure(unit, Path(scratch), causes)
        print_row(f"`{Path(unit.file).name}`", *(row[column] for column in COLUMNS), f"{seconds:.1f} s")
        total, total_seconds = total + row, total_seconds + seconds
    print_row("all", *(total[column] for column in COLUMNS), f"{total_seconds:.1f} s")
    print(f"\n{100 * total['taken'] / total['outcomes']:.1f}% taken; llvm-cov shows {total['surplus']} more.",
          "Open goals by cause:",
          ", ".join(f"{cause} {count}" for cause, count in causes.most_common()))
