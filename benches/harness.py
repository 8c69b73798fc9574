"""What the benchmarks share: running ctgen, and judging its tests from outside with llvm-cov."""
import json
import os
import subprocess
import tempfile
import time
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

ROOT = Path(__file__).resolve().parent.parent
CTGEN = Path(os.environ.get("CTGEN", ROOT / "target/release/ctgen")).resolve()
CACHE = Path(os.environ.get("XDG_CACHE_HOME", Path.home() / ".cache")) / "ctgen-bench"
CLANG = "clang-19"
COVERAGE = ["-fprofile-instr-generate", "-fcoverage-mapping"]

Entry = dict[str, Any]


@dataclass(frozen=True)
class Cost:
    seconds: float
    # Of the largest process.
    mebibytes: float
    output: str


@dataclass(frozen=True)
class Seen:
    """One function's branch outcomes, as llvm-cov counts them."""
    taken: int
    outcomes: int


def call(command: Sequence[object], cwd: Path | None = None, **variables: str) -> subprocess.CompletedProcess[str]:
    environment = os.environ | {"PATH": f"{CTGEN.parent}:{os.environ['PATH']}", "MAKEFLAGS": ""} | variables
    return subprocess.run(list(map(str, command)), cwd=cwd, env=environment, stdin=subprocess.DEVNULL,
                          capture_output=True, text=True, errors="replace", check=False)


def output_of(command: Sequence[object], cwd: Path | None = None) -> str:
    done = call(command, cwd)
    if done.returncode:
        raise SystemExit(f"{' '.join(map(str, command))} exited with {done.returncode}:\n{done.stderr}")
    return done.stdout


def cost_of(command: Sequence[object], cwd: Path | None = None) -> Cost:
    # GNU time starts the command, because a child of this process would inherit its peak memory.
    with tempfile.NamedTemporaryFile("r") as peak:
        start = time.monotonic()
        output = output_of(["/usr/bin/time", "-f", "%M", "-o", peak.name, *command], cwd)
        return Cost(time.monotonic() - start, int(peak.read()) / 1024, output)


def generate(out: Path, arguments: Sequence[object], cwd: Path | None = None) -> tuple[dict[str, Entry], Cost]:
    """The report's entries by function, and what generating took."""
    cost = cost_of([CTGEN, "gen", "-o", out, *arguments], cwd)
    return {entry["name"]: entry for entry in json.loads((out / "report.json").read_text())["functions"]}, cost


def llvm_cov(program: Path, profiles: Iterable[Path]) -> list[tuple[str, str, Seen]]:
    """Each function of a program or object with its file."""
    with tempfile.TemporaryDirectory() as scratch:
        empty, merged = Path(scratch, "empty"), Path(scratch, "merged")
        empty.touch()
        output_of(["llvm-profdata-19", "merge", "-o", merged, *(list(profiles) or [empty])])
        export = json.loads(output_of(["llvm-cov-19", "export", "--skip-expansions", "-instr-profile", merged, program]))
    return [(function["name"].rpartition(":")[2], function["filenames"][0],
             Seen(sum(count > 0 for branch in function["branches"] for count in branch[4:6]), 2 * len(function["branches"])))
            for function in export["data"][0]["functions"]]


def replay(out: Path, entry: Entry) -> Seen | None:
    """Builds and runs a procedure with make alone. None if it is missing, does not build, or fails."""
    if not entry["procedure"]:
        return None
    procedure = out / entry["procedure"]
    done = call(["make", "-C", procedure, "check", f"CC={CLANG}", f"CFLAGS={' '.join(COVERAGE)}"],
                LLVM_PROFILE_FILE=f"{procedure}/build/%m.profraw")
    if done.returncode:
        return None
    functions = llvm_cov(procedure / "build/test", procedure.glob("build/*.profraw"))
    return next(seen for name, _, seen in functions if name == entry["name"])


def print_head(*columns: str) -> None:
    print()
    print_row(*columns)
    print("|---" * len(columns) + "|")


def print_row(*cells: object) -> None:
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)
