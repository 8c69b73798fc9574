#!/usr/bin/env python3
"""Write a floating-point controller in the style of model-generated C, with global state and look-up loops.

With --probe every condition of `step` is wrapped in PROBE(id, condition).
"""
import argparse
import random

INPUTS, SWITCHES, POINTS = 16, 8, 9
HELPERS = """
static float look_up(float u, const float *points, const float *values, uint32_t last)
{
  uint32_t left = 0, right = last, middle = last >> 1;
  float fraction;
  if (u <= points[0]) {
    fraction = (u - points[0]) / (points[1] - points[0]);
  } else if (u < points[last]) {
    while (right - left > 1) {
      if (u < points[middle]) right = middle;
      else left = middle;
      middle = (right + left) >> 1;
    }
    fraction = (u - points[left]) / (points[left + 1] - points[left]);
  } else {
    left = last - 1;
    fraction = (u - points[left]) / (points[last] - points[left]);
  }
  return (values[left + 1] - values[left]) * fraction + values[left];
}

static float magnitude(float u) { return u < 0.0f ? -u : u; }
"""


class Controller:
    def __init__(self, seed: int, probe: bool) -> None:
        self.rng = random.Random(seed)
        self.probe = probe
        self.conditions = 0
        self.body: list[str] = []
        self.tables: list[str] = []
        self.state: list[str] = []

    def cond(self, text: str) -> str:
        self.conditions += 1
        return f"PROBE({self.conditions - 1}, {text})" if self.probe else text

    def signal(self) -> str:
        if self.body and self.rng.random() < 0.6:
            return f"y.s{self.rng.randrange(max(0, len(self.body) - 10), len(self.body))}"
        return f"u.v{self.rng.randrange(INPUTS)}"

    def switch(self) -> str:
        return f"u.on{self.rng.randrange(SWITCHES)}"

    def number(self, low: float, high: float) -> str:
        return f"{self.rng.uniform(low, high):.3f}f"

    def memory(self, kind: str) -> str:
        self.state.append(f"{kind} m{len(self.state)};")
        return f"dw.m{len(self.state) - 1}"

    def clamp(self, y: str) -> str:
        low, high = self.number(-90, -20), self.number(20, 90)
        return (f"if ({self.cond(f't > {high}')}) {y} = {high};\n"
                f"else if ({self.cond(f't < {low}')}) {y} = {low};\nelse {y} = t;")

    def gain(self, y: str) -> str:
        return f"t = {self.number(1.5, 9)} * {self.signal()} + {self.signal()};\n{self.clamp(y)}"

    def integrator(self, y: str) -> str:
        total = self.memory("float")
        return (f"if ({self.cond(self.switch())}) {total} = 0.0f;\n"
                f"t = {self.number(0.5, 4)} * ({self.signal()} - {self.signal()}) + {total};\n{self.clamp(y)}\n"
                f"{total} += {self.number(0.01, 0.1)} * ({y} - t) + 0.01f * {self.signal()};")

    def low_pass(self, y: str) -> str:
        last = self.memory("float")
        return (f"{last} += {self.number(0.05, 0.5)} * ({self.signal()} - {last});\n"
                f"{y} = {self.cond(f'magnitude({last}) < {self.number(0.1, 2)}')} ? 0.0f : {last};")

    def table(self, y: str) -> str:
        name = f"map{len(self.tables)}"
        for suffix in "xy":
            values = ", ".join(f"{value / 4}f" for value in sorted(self.rng.sample(range(-300, 300), POINTS)))
            self.tables.append(f"static const float {name}{suffix}[{POINTS}] = {{{values}}};")
        return (f"t = look_up({self.signal()}, {name}x, {name}y, {POINTS - 1});\n"
                f"{y} = {self.cond(f't * {self.signal()} > {self.number(1, 60)}')} ? t : {self.signal()};")

    def relay(self, y: str) -> str:
        on, u, timer = self.memory("uint8_t"), self.signal(), self.memory("float")
        return (f"if ({self.cond(f'{u} >= {self.number(5, 15)}')}) {on} = 1;\n"
                f"else if ({self.cond(f'{u} <= {self.number(-15, -5)}')}) {on} = 0;\n"
                f"{timer} = {self.cond(on)} ? {timer} + 0.01f : 0.0f;\n"
                f"{y} = {self.cond(f'{timer} > {self.number(1, 5)}')} && {self.cond(self.switch())} ? {u} : {self.signal()};")

    def ratio(self, y: str) -> str:
        divisor = self.signal()
        return (f"if ({self.cond(f'magnitude({divisor}) > 0.001f')}) t = {self.signal()} / {divisor};\n"
                f"else t = 0.0f;\n{self.clamp(y)}")

    def add_block(self) -> None:
        block = self.rng.choice([self.gain, self.integrator, self.low_pass, self.table, self.relay, self.ratio])
        self.body.append(block(f"y.s{len(self.body)}"))

    def source(self) -> str:
        def variable(name: str, fields: list[str]) -> str:
            return "struct {\n" + "".join(f"  {field}\n" for field in fields) + f"}} {name};\n"

        body = "\n\n".join(self.body).replace("\n", "\n  ")
        return "\n".join([
            "#include <stdint.h>\n",
            variable("u", [f"float v{i};" for i in range(INPUTS)] + [f"uint8_t on{i};" for i in range(SWITCHES)]),
            variable("dw", self.state),
            variable("y", [f"float s{i};" for i in range(len(self.body))]),
            *self.tables, HELPERS, f"void step(void)\n{{\n  float t;\n\n  {body}\n}}"])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--outcomes", type=int, default=200, help="branch outcomes, at least")
    parser.add_argument("--probe", action="store_true")
    args = parser.parse_args()
    controller = Controller(args.seed, args.probe)
    while 2 * controller.conditions < args.outcomes:
        controller.add_block()
    print(controller.source())


if __name__ == "__main__":
    main()
