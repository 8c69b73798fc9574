//! Writes random C without undefined behaviour. Each function masks its inputs, so that all can be tried.

const HEAD: &str = "#include <string.h>
typedef unsigned char u8;
typedef signed char s8;
struct pair { u8 low; s8 high; unsigned short wide; unsigned flag : 2; int small : 3; };
u8 shared;
u8 sense(void);
void poke(u8 *cell);
static unsigned fold(unsigned n) { return n < 2 ? n : n + fold(n / 2); }
static void put(u8 *cell, unsigned value) { *cell = value; }
";
const LOCALS: &str = "u8 c = a, cells[4] = {1, 2, 3}, *at = cells; s8 s = b; unsigned short w = 300; unsigned x = a;
unsigned long long y = b; int state = 0; float r = 1; struct pair pair = {0};
union { unsigned bits; float real; u8 bytes[4]; } both = {0};
";
const PLACES: [&str; 13] = [
    "c",
    "s",
    "w",
    "x",
    "y",
    "shared",
    "*at",
    "pair.low",
    "pair.high",
    "pair.flag",
    "pair.small",
    "both.bits",
    "both.bytes[3]",
];
const HELPERS: usize = 2;

struct Writer {
    random: fastrand::Rng,
    /// The function has pointer inputs and calls stubs.
    is_open: bool,
    uses_floats: bool,
    helpers: usize,
    loops: usize,
}

pub fn unit(seed: u64, functions: usize) -> String {
    let random = fastrand::Rng::with_seed(seed);
    let mut writer = Writer { random, is_open: false, uses_floats: false, helpers: 0, loops: 0 };
    let entries: Vec<String> = (0..8).map(|_| writer.random.i16(-4..40).to_string()).collect();
    let mut text = format!("{HEAD}static const short table[8] = {{{}}};\n", entries.join(", "));
    for index in 0..HELPERS {
        let (body, result) = (writer.statements(2, 1), writer.result());
        text += &format!("static int helper{index}(u8 a, s8 b) {{\n{LOCALS}{body}done: return {result};\n}}\n");
        writer.helpers += 1;
    }
    for index in 0..functions {
        (writer.is_open, writer.uses_floats) = (index % 2 == 1, writer.random.u32(..3) == 0);
        let (pointers, masks) = if writer.is_open { (", u8 *p, u8 *q", "*p &= 1; *q &= 1;") } else { ("", "") };
        let (body, result) = (writer.statements(6, 2), writer.result());
        text += &format!("int f{index}(u8 a, s8 b{pointers}) {{\nb >>= 5; shared &= 3; {masks}\n");
        text += &format!("{LOCALS}{body}done: return {result};\n}}\n");
    }
    text
}

impl Writer {
    fn pick(&mut self, words: &[&'static str]) -> &'static str {
        words[self.random.usize(..words.len())]
    }

    fn constant(&mut self) -> &'static str {
        self.pick(&["0", "1", "2", "3", "4", "5", "7", "9", "12", "31", "100", "128", "255", "256", "300", "-1", "-3"])
    }

    fn place(&mut self) -> String {
        match self.random.u32(..8) {
            0 => format!("cells[{} & 3]", self.expression(0)),
            1 | 2 if self.is_open => self.pick(&["*p", "*q"]).into(),
            _ => self.pick(&PLACES).into(),
        }
    }

    fn result(&mut self) -> String {
        if self.random.bool() { "state".into() } else { format!("(int){}", self.expression(1)) }
    }

    /// Of type `unsigned`. Calls stand only in statements of their own, as C does not say in which order operands run.
    fn expression(&mut self, depth: u32) -> String {
        if depth == 0 {
            return match self.random.u32(..8) {
                0..=2 => format!("(unsigned){}", self.pick(&["a", "b", "state"])),
                3 if self.loops > 0 => format!("(unsigned)i{}", self.random.usize(..self.loops)),
                _ => format!("(unsigned){}", self.place()),
            };
        }
        let left = self.expression(depth - 1);
        let right = if self.random.bool() { format!("(unsigned){}", self.constant()) } else { self.expression(0) };
        match self.random.u32(..14) {
            0..=5 => format!("({left} {} {right})", self.pick(&["+", "+", "-", "*", "&", "&", "|", "^"])),
            6 => format!("({left} {} ({right} & 7))", self.pick(&["<<", ">>"])),
            7 => format!("({left} {} ({right} & 15 | 1))", self.pick(&["/", "%"])),
            8 => format!("(unsigned)((s8){left} {} (int)({right} & 3 | 2))", self.pick(&["/", "%", ">>"])),
            9 => format!("(unsigned)({}){left}", self.pick(&["u8", "s8", "short", "_Bool"])),
            10 => format!("(unsigned)table[{left} & 7]"),
            11 => format!("fold({left} & 15)"),
            12 => format!("({} ? {left} : {right})", self.condition(0)),
            _ => left,
        }
    }

    fn condition(&mut self, depth: u32) -> String {
        let relation = self.pick(&["==", "==", "!=", "<", ">", "<=", ">="]);
        match self.random.u32(..10) {
            0 | 1 if depth > 0 => {
                format!("({} {} {})", self.condition(depth - 1), self.pick(&["&&", "||"]), self.condition(depth - 1))
            }
            2 | 3 if self.uses_floats => format!("r {relation} {}", self.pick(&["0", "0.25f", "-8", "r", "both.real"])),
            4 => format!("at {} {}", self.pick(&["==", "!="]), self.address()),
            5 => format!("{} {relation} {}", self.expression(depth), self.expression(0)),
            _ => format!("(int){} {relation} {}", self.expression(depth), self.constant()),
        }
    }

    fn address(&mut self) -> String {
        match self.random.u32(..4) {
            0 => format!("cells + ({} & 3)", self.expression(0)),
            1 if self.is_open => self.pick(&["p", "q"]).into(),
            _ => self.pick(&["&c", "&shared", "&pair.low", "both.bytes"]).into(),
        }
    }

    fn statements(&mut self, most: u32, depth: u32) -> String {
        (0..self.random.u32(most.div_ceil(2)..=most)).map(|_| self.statement(depth) + "\n").collect()
    }

    fn statement(&mut self, depth: u32) -> String {
        match self.random.u32(..if depth == 0 { 14 } else { 28 }) {
            0 => format!("at = {};", self.address()),
            1 | 2 => format!("state = {};", self.constant()),
            3 if self.helpers > 0 && self.loops < 2 => {
                let (helper, target) = (self.random.usize(..self.helpers), self.pick(&["state", "x", "c"]));
                format!("{target} = helper{helper}({}, {});", self.expression(1), self.expression(0))
            }
            4 => format!("put({}, {});", self.address(), self.expression(1)),
            5 if self.is_open => format!("poke({});", self.address()),
            6 if self.is_open => "c = sense();".into(),
            7 => format!("memset(cells, {}, {} & 3);", self.constant(), self.expression(0)),
            8 => "memcpy(cells, &both, 4);".into(),
            9 | 10 if self.uses_floats => {
                let (op, operand) = (self.pick(&["+", "-", "*", "/"]), self.expression(0));
                format!("{} = (r - 1) {op} (s8){operand} / 4;", self.pick(&["r", "r", "both.real"]))
            }
            other if other < 14 => {
                format!("{} {} {};", self.place(), self.pick(&["=", "=", "+=", "^="]), self.expression(2))
            }
            14..=18 => format!("if ({}) {{\n{}}}", self.condition(1), self.statements(3, depth - 1)),
            19 | 20 => {
                let (then, otherwise) = (self.statements(2, depth - 1), self.statements(2, depth - 1));
                format!("if ({}) {{\n{then}}} else {{\n{otherwise}}}", self.condition(1))
            }
            21 | 22 => {
                let exits = ["goto done", "return state", "break", "continue"];
                format!("if ({}) {};", self.condition(1), self.pick(&exits[..if self.loops > 0 { 4 } else { 2 }]))
            }
            23 | 24 => {
                let mut text = format!("switch (0 + {} % 9) {{\n", self.expression(1));
                for label in ["case 0", "case 2: case 3", self.pick(&["case 8", "case 9"]), "default"] {
                    text += &format!("{label}: {}{}\n", self.statement(0), self.pick(&["", " break;", " break;"]));
                }
                text + "}"
            }
            _ => self.repetition(depth),
        }
    }

    fn repetition(&mut self, depth: u32) -> String {
        let masks: &[_] = if self.loops == 0 && self.helpers == HELPERS { &["3", "7", "31"] } else { &["3"] };
        let end = if self.random.bool() {
            format!("(int)({} & {})", self.expression(0), self.pick(masks))
        } else {
            self.pick(masks).into()
        };
        let counter = format!("i{}", self.loops);
        self.loops += 1;
        let body = self.statements(3, depth - 1);
        self.loops -= 1;
        format!("for (int {counter} = 0; {counter} < {end}; {counter}++) {{\n{body}}}")
    }
}
