//! Device output, whole and damaged. `tests/runners.rs` has the real runners.

use super::Verdict::{self, *};
use super::frames::CHECKSUM;
use super::session::{Outcome, Session, Step};

const GOOD: [&str; 8] =
    ["S 7", "B 0", "P 0", "B 1", "T x == 1.5f: expected f32:0x3fc00000, got f32:0x0", "M 0", "F 1", "E 0"];

fn framed(frames: &[&str]) -> Vec<Vec<u8>> {
    let line = |(number, frame)| {
        let content = format!("{number:04x} {frame}");
        format!("\x1b[32m@ctgen{{{content}}}{:04x}.\r\n", CHECKSUM.checksum(content.as_bytes())).into_bytes()
    };
    frames.iter().enumerate().map(line).collect()
}

fn outcomes(lines: &[Vec<u8>]) -> Vec<Outcome> {
    let mut session = Session::new(7, 0..2);
    for line in lines {
        match session.line(line) {
            Step::Finished => return session.finish(None),
            Step::Broken(verdict, reason) => return session.finish(Some((verdict, reason))),
            Step::Nothing | Step::Progress => {}
        }
    }
    session.finish(Some((Hung, "silence".into())))
}

fn verdicts(lines: &[Vec<u8>]) -> Vec<Verdict> {
    outcomes(lines).into_iter().map(|(verdict, _)| verdict).collect()
}

#[test]
fn noise_and_an_earlier_image_are_ignored() {
    let earlier = framed(&["S 6", "B 0", "P 0", "B 1", "P 1", "E 0"]);
    let lines = [vec![b"boot \xff\0 @ctgen{}\n".to_vec()], earlier.clone(), framed(&GOOD)].concat();
    assert_eq!(outcomes(&lines), [(Pass, vec![]), (Fail, vec!["x == 1.5f: expected 1.5, got 0.0".into()])]);
    assert_eq!(verdicts(&earlier), [Hung]);
}

#[test]
fn a_reset_a_fault_and_a_skipped_test_are_no_pass() {
    assert_eq!(verdicts(&[framed(&GOOD[..4]), framed(&GOOD)].concat()), [Pass, Crashed]);
    assert_eq!(verdicts(&framed(&["S 7", "B 0", "C 3"])), [Crashed]);
    assert_eq!(verdicts(&framed(&["S 7", "B 1", "P 1", "E 0"])), [Lost]);
    assert_eq!(verdicts(&framed(&["S 7", "B 0", "P 0", "E 0"])), [Pass, Lost]);
    assert_eq!(verdicts(&framed(&["S 7", "T in @INIT", "M 0", "B 0", "P 0", "B 1", "P 1", "E 0"])), [Fail, Fail]);
}

#[test]
fn no_lost_line_or_changed_byte_makes_a_run_pass() {
    let passing = framed(&["S 7", "B 0", "P 0", "B 1", "P 1", "E 0"]);
    for lost in 0..passing.len() {
        assert_ne!(verdicts(&[&passing[..lost], &passing[lost + 1..]].concat()), [Pass, Pass]);
    }
    let mut random = fastrand::Rng::with_seed(3);
    for _ in 0..20_000 {
        let mut lines = framed(&GOOD);
        let line = &mut lines[random.usize(..GOOD.len())];
        let start = random.usize(..line.len());
        let end = line.len().min(start + random.usize(..12));
        line.splice(start..end, random.choice(*b"PFE01 }{@\xc3"));
        assert_ne!(verdicts(&lines).get(1), Some(&Pass));
    }
}
