#!/usr/bin/env python3
"""Write a state machine of nested `switch` statements with guarded transitions.

With --probe every condition and case label of `step` is wrapped in PROBE(id, condition).
"""
import argparse
import random

EVENTS, PER_STATE = 24, 6


class Machine:
    def __init__(self, seed: int, states: int, probe: bool) -> None:
        self.rng = random.Random(seed)
        self.states = states
        self.probe = probe

    def cond(self, text: str) -> str:
        return f"PROBE(0, {text})" if self.probe else text

    def switch(self, value: str, cases: dict[int, str]) -> str:
        tests = [f"{value} == {label}" for label in cases] + [" & ".join(f"({value} != {label})" for label in cases)]
        probes = "".join(f"{self.cond(test)};\n" for test in tests) if self.probe else ""
        bodies = "".join(f"case {label}:\n{body}\nbreak;\n" for label, body in cases.items())
        return f"{probes}switch ({value}) {{\n{bodies}default:\nm.ignored++;\n}}"

    def guard(self) -> str:
        return self.cond(self.rng.choice([
            f"m.timer > {self.rng.randrange(10, 60000)}", f"in.code == {self.rng.randrange(1 << 31)}u",
            f"in.level + m.offset < {self.rng.randrange(-900, 900)}", f"in.flags & {1 << self.rng.randrange(16)}"]))

    def transition(self) -> str:
        guard = " && ".join([self.guard()] + [self.cond("m.retries < 3")] * self.rng.randrange(2))
        return f"if ({guard}) {{ m.state = {self.rng.randrange(self.states)}; m.timer = 0; }}"

    def source(self) -> str:
        def state() -> str:
            return self.switch("in.event", {event: self.transition() for event in self.rng.sample(range(EVENTS), PER_STATE)})

        body = self.switch("m.state", {number: state() for number in range(self.states)})
        return ("#include <stdint.h>\n\nstruct { uint8_t event; uint16_t flags; int16_t level; uint32_t code; } in;\n"
                "struct { uint8_t state, retries; uint16_t timer, ignored; int16_t offset; } m;\n\n"
                f"void step(void)\n{{\nm.timer++;\n{body}\n}}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--transitions", type=int, default=300)
    parser.add_argument("--probe", action="store_true")
    args = parser.parse_args()
    print(Machine(args.seed, args.transitions // PER_STATE, args.probe).source())


if __name__ == "__main__":
    main()
