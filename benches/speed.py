"""ctgen beside CBMC on long generated functions, and beside clang on a small one."""
import re
import shutil
import statistics
import tempfile
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from corpus import debian_mirror
from harness import CACHE, CLANG, ROOT, Cost, cost_of, generate, output_of, print_head, print_row, replay

REPEATS = 3
PEER_SECONDS = 600
PROBE = "#define PROBE(id, c) ({ _Bool holds = (c); __CPROVER_cover(holds); __CPROVER_cover(!holds); holds; })\n"
WITH_PARAMETERS = "int main(void) { Inputs in; State dw; Outputs out; step(&in, &dw, &out); }"
WITH_GLOBALS = "int main(void) { step(); }"


@dataclass(frozen=True)
class Subject:
    name: str
    generator: str
    main: str
    # CBMC takes minutes, so it runs once, and only on request.
    is_slow: bool = False
    # Other options of ctgen to measure.
    variants: tuple[str, ...] = ()


SUBJECTS = [
    Subject("step, small", "step.py --outcomes 100", WITH_PARAMETERS, variants=("--strategy stct",)),
    Subject("step", "step.py --outcomes 492", WITH_PARAMETERS, variants=("--criterion mcdc", "--strategy stct")),
    Subject("step, large", "step.py --outcomes 4920", WITH_PARAMETERS, is_slow=True),
    Subject("float controller", "controller.py", WITH_GLOBALS, is_slow=True),
    Subject("state machine", "machine.py", WITH_GLOBALS),
]


def find_cbmc() -> list[object]:
    """Debian 12's CBMC is a major version behind, so Debian 13's is unpacked into the cache. That needs root."""
    if shutil.which("cbmc"):
        return ["cbmc"]
    root = CACHE / "trixie"
    if not (root / "usr/bin/cbmc").exists():
        root.mkdir(parents=True, exist_ok=True)
        sudo = [] if output_of(["id", "-u"]).strip() == "0" else ["sudo"]
        output_of([*sudo, "debootstrap", "--variant=minbase", "--include=cbmc", "trixie", root, debian_mirror()])
    loader = next(root.glob("usr/lib/*/ld-linux*"))
    return [loader, "--library-path", f"{loader.parent}:{root}/usr/lib", root / "usr/bin/cbmc"]


def median_cost(measure: Callable[[int], Cost], repeats: int) -> Cost:
    costs = [measure(attempt) for attempt in range(repeats)]
    return Cost(statistics.median(cost.seconds for cost in costs), max(cost.mebibytes for cost in costs), costs[0].output)


def source_of(subject: Subject, *options: str) -> str:
    script, *arguments = subject.generator.split()
    return output_of([ROOT / "benches/subjects" / script, *arguments, *options])


def race_cbmc(subject: Subject, scratch: Path) -> Cost:
    """If CBMC is stopped, its time is a lower bound."""
    (scratch / "peer.c").write_text(PROBE + source_of(subject, "--probe") + subject.main)
    output_of([CLANG, "-E", "-P", "-ffreestanding", "peer.c", "-o", "peer.i"], scratch)
    command = [*find_cbmc(), "peer.i", "--cover", "cover", "--no-standard-checks", "--show-test-suite", "--unwind", 6,
               *["--nondet-static"] * (subject.main == WITH_GLOBALS)]
    limited = ["sh", "-c", f'timeout {PEER_SECONDS} "$@" || [ $? = 124 ]', "sh", *command]
    cost = median_cost(lambda _: cost_of(limited, scratch), 1 if subject.is_slow else REPEATS)
    if cost.seconds >= PEER_SECONDS:
        print_row(subject.name, "CBMC", f"stopped at {PEER_SECONDS} s", "1", f"{cost.mebibytes:.0f} MiB", "", "", "", "")
        return cost
    covered = re.findall(r"^\*\* (\d+ of \d+) covered", cost.output, re.M)[-1]
    print_row(subject.name, "CBMC", f"{cost.seconds:.2f} s", "1", f"{cost.mebibytes:.0f} MiB", covered, "", "",
              cost.output.count("instance is SATISFIABLE"))
    return cost


def race_ctgen(subject: Subject, options: str, peer: Cost | None, scratch: Path) -> None:
    folder, entries = Path(tempfile.mkdtemp(dir=scratch)), {}

    def measure(attempt: int) -> Cost:
        found, cost = generate(folder / str(attempt), [scratch / "step.c", "-f", "step", "--time-limit", 120, *options.split()])
        entries[attempt] = found["step"]
        return cost

    cost = median_cost(measure, 1 if "stct" in options else REPEATS)
    seen, goals = replay(folder / "0", entries[0]), entries[0]["goals"]
    if seen is None:
        raise SystemExit(f"{subject.name}: the generated tests fail")
    print_row(subject.name, f"`ctgen {options}`".replace(" `", "`"), f"{cost.seconds:.2f} s",
              f"{'over ' * (peer.seconds >= PEER_SECONDS)}{peer.seconds / cost.seconds:.1f}" if peer else "", f"{cost.mebibytes:.0f} MiB",
              f"{seen.taken} of {seen.outcomes}", goals["unreachable"], goals["open"], entries[0]["tests"])


def race_clang(source: Path, scratch: Path) -> None:
    ours = median_cost(lambda attempt: generate(scratch / f"{source.stem}{attempt}", [source])[1], 21)
    theirs = median_cost(lambda _: cost_of([CLANG, "-c", source, "-o", scratch / "small.o"]), 21)
    print_row(source.name, f"{1000 * ours.seconds:.0f} ms", f"{ours.mebibytes:.0f} MiB",
              f"{1000 * theirs.seconds:.0f} ms", f"{ours.seconds / theirs.seconds:.1f}")


def main(with_slow_peer: bool) -> None:
    print_head("subject", "tool", "time", "speed", "peak memory", "outcomes taken", "unreachable", "open", "tests")
    for subject in SUBJECTS:
        with tempfile.TemporaryDirectory() as folder:
            scratch = Path(folder)
            (scratch / "step.c").write_text(source_of(subject))
            peer = race_cbmc(subject, scratch) if with_slow_peer or not subject.is_slow else None
            for options in ("", *subject.variants):
                race_ctgen(subject, options, peer, scratch)
    print_head("small function", "`ctgen gen`", "peak memory", "`clang -c`", "ratio")
    with tempfile.TemporaryDirectory() as folder:
        for name in ("core/triangle.c", "criteria/paths.c"):
            race_clang(ROOT / "tests/cases" / name, Path(folder))
