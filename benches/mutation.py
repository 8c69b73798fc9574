"""How many small changes to the source make the generated tests fail."""
import os
import random
import re
import tempfile
from collections import Counter
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path

from corpus import TIME_LIMIT, Unit, units
from harness import CLANG, ROOT, Entry, call, generate, print_head, print_row

MUTANTS_PER_FILE = 30
OWN_FILES = ["examples/speed.c", "configs/projects/charger/src/control/charger.c", "configs/projects/charger/src/protocol/frame.c",
             "tests/cases/core/aggregates.c", "tests/cases/core/pointers.c", "tests/cases/core/stubs.c"]
CORPUS_FILES = ["adler32.c", "multiplex_2.c", "ef_sqrt.c", "arm_lms_norm_q15.c", "stream_buffer.c", "pbuf.c"]
OPERATORS = {
    "<": ["<=", ">"], "<=": ["<", ">="], ">": [">=", "<"], ">=": [">", "<="], "==": ["!="], "!=": ["=="],
    "&&": ["||"], "||": ["&&"], "+": ["-"], "-": ["+"], "*": ["+"], "/": ["*"], "%": ["/"], "&": ["|"], "|": ["&"],
    "^": ["|"], "<<": [">>"], ">>": ["<<"], "++": ["--"], "--": ["++"], "+=": ["-=", "="], "-=": ["+=", "="],
    "*=": ["="], "|=": ["&=", "="], "&=": ["|=", "="], "^=": ["="], "<<=": [">>="], ">>=": ["<<="],
    # An assignment that has no effect.
    "=": ["=="],
}
TOKEN = re.compile(r'''/\*.*?\*/|//[^\n]*|^[ \t]*\#(?:\\\n|[^\n])*|"(?:\\.|[^"])*"|'(?:\\.|[^'])*'|[A-Za-z_]\w*|\.?\d[\w.]*'''
                   r'''|->|<<=?|>>=?|&&|\|\||\+\+|--|[-+*/%&|^<>=!]=?''', re.S | re.M)


@dataclass(frozen=True)
class Mutant:
    function: str
    line: int
    start: int
    old: str
    new: str

    def applied_to(self, text: str) -> str:
        return text[:self.start] + self.new + text[self.start + len(self.old):]


def replacements(token: str) -> list[str]:
    if integer := re.fullmatch(r"(0[xX][0-9a-fA-F]+|0|[1-9]\d*)([uUlL]*)", token):
        return [f"{int(integer[1], 0) + 1}{integer[2]}"]
    return [f"({token} + 1)"] if re.match(r"\d*\.\d", token) else OPERATORS.get(token, [])


def candidates(text: str, entries: dict[str, Entry], file: str) -> Iterator[Mutant]:
    owners = {line["line"]: name for name, entry in entries.items() for line in entry["lines"] if line["file"].endswith(file)}
    line, position = 1, 0
    for token in TOKEN.finditer(text):
        line, position = line + text.count("\n", position, token.start()), token.start()
        if line in owners:
            yield from (Mutant(owners[line], line, position, token[0], new) for new in replacements(token[0]))


def object_code(text: str, unit: Unit) -> bytes | None:
    with tempfile.TemporaryDirectory() as scratch:
        source = Path(scratch, "unit.c")
        source.write_text(text, "latin-1")
        failed = call([CLANG, "-O2", "-S", "-w", "-Wno-builtin-macro-redefined", '-D__FILE__=""', *unit.flags, source,
                       "-o", source.with_suffix(".s")], unit.folder).returncode
        return None if failed else source.with_suffix(".s").read_bytes()


def sample(text: str, pool: list[Mutant], unit: Unit) -> list[Mutant]:
    """A seeded choice among those that compile, and not to the original's optimised code."""
    random.Random(1).shuffle(pool)
    chosen: list[Mutant] = []
    original = object_code(text, unit)
    while pool and len(chosen) < MUTANTS_PER_FILE:
        if object_code((mutant := pool.pop()).applied_to(text), unit) not in (None, original):
            chosen.append(mutant)
    return chosen


def measure(original: Unit, variants: list[str], scratch: Path) -> tuple[Counter[str], list[str]]:
    """The counts for one file, and the mutants that survive the last variant."""
    path = original.folder / original.file
    text, copy = path.read_text("latin-1"), scratch / path.name
    unit = Unit(original.folder, str(copy), [*original.flags, f"-I{path.parent}"])
    counts: Counter[str] = Counter()
    mutants: list[Mutant] = []
    survivors: list[Mutant] = []
    for index, options in enumerate(variants):
        out = scratch / f"out{index}"

        def passes(function: str, source: str, out: Path = out) -> bool:
            copy.write_text(source, "latin-1")
            return call(["make", "-C", out / entries[function]["procedure"], "check"]).returncode == 0

        copy.write_text(text, "latin-1")
        entries, _ = generate(out, [copy, "--time-limit", TIME_LIMIT, *options.split(), "--", *unit.flags], unit.folder)
        mutants = mutants or sample(text, list(candidates(text, entries, path.name)), unit)
        for function in {mutant.function for mutant in mutants}:
            if not passes(function, text):
                raise SystemExit(f"{path.name}: the tests of {function} fail without a change")
        survivors = [mutant for mutant in mutants if passes(mutant.function, mutant.applied_to(text))]
        counts[f"killed {options}"] = len(mutants) - len(survivors)
        counts[f"tests {options}"] = sum(entry["tests"] for entry in entries.values())
    counts["mutants"] = len(mutants)
    lines = text.split("\n")
    return counts, [f"{path.name}:{mutant.line}: `{mutant.old}` to `{mutant.new}` in: {lines[mutant.line - 1].strip()}"
                    for mutant in sorted(survivors, key=lambda mutant: mutant.start)]


def main(names: list[str]) -> None:
    variants = ["--criterion c1", "--boundaries"]
    subjects = [Unit(ROOT, file, ["-Iexamples/include", "-Iconfigs/projects/charger/include", "-DCELLS=4"]) for file in OWN_FILES]
    subjects += [unit for unit in units([]) if Path(unit.file).name in CORPUS_FILES]
    subjects = [unit for unit in subjects if not names or Path(unit.file).name in names]
    columns = ["mutants", *(f"{what} {options}" for options in variants for what in ("killed", "tests"))]

    def measure_in_scratch(unit: Unit) -> tuple[Counter[str], list[str]]:
        with tempfile.TemporaryDirectory() as scratch:
            return measure(unit, variants, Path(scratch))

    total: Counter[str] = Counter()
    all_survivors: list[str] = []
    print_head("file", *columns)
    with ThreadPoolExecutor(os.cpu_count()) as pool:
        for unit, (counts, survivors) in zip(subjects, pool.map(measure_in_scratch, subjects)):
            print_row(f"`{Path(unit.file).name}`", *(counts[column] for column in columns))
            total, all_survivors = total + counts, all_survivors + survivors
    print_row("all", *(total[column] for column in columns))
    print("\n" + "; ".join(f"{100 * total[f'killed {options}'] / total['mutants']:.1f}% with {options}" for options in variants))
    print("\nSurvivors:", *all_survivors, sep="\n")
