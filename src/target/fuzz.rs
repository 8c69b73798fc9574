//! Feeds arbitrary device output to a session.

use super::session::{Session, Step};
use super::{Verdict, frames};

const TESTS: usize = 2;

/// Whether both tests pass. A line that starts with `+` gets a frame's mark, number and checksum, which no fuzzer would guess.
pub fn passes_on_output(output: &[u8]) -> bool {
    let mut session = Session::new(1, 0..TESTS);
    let mut mishap = Some((Verdict::Lost, "the output ended".to_owned()));
    let (mut number, mut passes) = (0u16, 0);
    for line in output.split(|&byte| byte == b'\n') {
        let framed = line.strip_prefix(b"+").map(|frame| {
            let content = [format!("{number:04x} ").as_bytes(), frame].concat();
            number = number.wrapping_add(1);
            [b"@ctgen{", &content[..], format!("}}{:04x}", frames::CHECKSUM.checksum(&content)).as_bytes()].concat()
        });
        let line = framed.as_deref().unwrap_or(line);
        passes += usize::from(matches!(frames::parse(line), Some((_, frames::Frame::Verdict { passed: true, .. }))));
        mishap = match session.line(line) {
            Step::Nothing | Step::Progress => continue,
            Step::Finished => None,
            Step::Broken(verdict, reason) => Some((verdict, reason)),
        };
        break;
    }
    let outcomes = session.finish(mishap);
    let passed = outcomes.iter().filter(|(verdict, _)| *verdict == Verdict::Pass).count();
    assert!((1..=TESTS).contains(&outcomes.len()) && passed <= passes, "{outcomes:?}");
    passed == TESTS
}
