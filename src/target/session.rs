//! Turns one start of one image into verdicts. A test passes only if every frame from its beginning to
//! its verdict arrived.

use std::collections::VecDeque;
use std::ops::Range;

use super::Verdict;
use super::frames::{self, Frame};

const NOISE_LINES: usize = 12;
const MAX_MESSAGE_BYTES: usize = 4096;
const MAX_MESSAGES: usize = 32;

pub(super) type Outcome = (Verdict, Vec<String>);

#[derive(Debug, PartialEq, Eq)]
pub(super) enum Step {
    Nothing,
    /// The image started, or a test began or ended, so the clock starts again.
    Progress,
    Finished,
    Broken(Verdict, String),
}

pub(super) struct Session {
    id: u32,
    tests: Range<usize>,
    /// `None` before the image's first frame.
    next_number: Option<u16>,
    is_in_test: bool,
    text: Vec<u8>,
    messages: Vec<String>,
    /// Failures in @INIT or @FINIT, which count against every test.
    shared_messages: Vec<String>,
    /// Other output since the last test began, such as a sanitizer's report.
    first_noise: Vec<String>,
    last_noise: VecDeque<String>,
    outcomes: Vec<Outcome>,
}

impl Session {
    pub fn new(id: u32, tests: Range<usize>) -> Session {
        Session {
            id,
            tests,
            next_number: None,
            is_in_test: false,
            text: Vec::new(),
            messages: Vec::new(),
            shared_messages: Vec::new(),
            first_noise: Vec::new(),
            last_noise: VecDeque::new(),
            outcomes: Vec::new(),
        }
    }

    pub fn has_started(&self) -> bool {
        self.next_number.is_some()
    }

    /// The start and the end of the other output.
    pub fn noise(&self) -> Vec<String> {
        self.first_noise.iter().chain(&self.last_noise).cloned().collect()
    }

    pub fn line(&mut self, line: &[u8]) -> Step {
        let Some((number, frame)) = frames::parse(line) else {
            self.keep_noise(frames::printable(line));
            return Step::Nothing;
        };
        let is_start = frame == Frame::Start { id: self.id };
        match self.next_number {
            None if is_start => self.next_number = Some(number.wrapping_add(1)),
            // Left over from the image that was on the board before.
            None => return Step::Nothing,
            Some(_) if is_start => return Step::Broken(Verdict::Crashed, "the device was reset".into()),
            Some(expected) if number != expected => return lost_line(),
            Some(_) => self.next_number = Some(number.wrapping_add(1)),
        }
        if is_start { Step::Progress } else { self.frame(frame) }
    }

    fn keep_noise(&mut self, line: String) {
        if line.trim().is_empty() {
            return;
        }
        if self.first_noise.len() < NOISE_LINES {
            return self.first_noise.push(line);
        }
        self.last_noise.push_back(line);
        if self.last_noise.len() > NOISE_LINES / 4 {
            self.last_noise.pop_front();
        }
    }

    fn frame(&mut self, frame: Frame) -> Step {
        let current = self.tests.start + self.outcomes.len();
        match frame {
            Frame::Begin { test } if test == current && test < self.tests.end && !self.is_in_test => {
                self.is_in_test = true;
                self.first_noise.clear();
                self.last_noise.clear();
                Step::Progress
            }
            Frame::Text(text) => {
                self.text.extend(text.into_iter().take(MAX_MESSAGE_BYTES.saturating_sub(self.text.len())));
                Step::Nothing
            }
            Frame::EndOfMessage => {
                let message = frames::readable_message(&std::mem::take(&mut self.text));
                let list = if self.is_in_test { &mut self.messages } else { &mut self.shared_messages };
                list.extend((list.len() < MAX_MESSAGES).then_some(message));
                Step::Nothing
            }
            Frame::Verdict { test, passed } if test == current && self.is_in_test => {
                let verdict = if passed && self.messages.is_empty() { Verdict::Pass } else { Verdict::Fail };
                self.outcomes.push((verdict, std::mem::take(&mut self.messages)));
                self.is_in_test = false;
                Step::Progress
            }
            Frame::Fault { code } => Step::Broken(Verdict::Crashed, format!("the processor faulted (cause {code})")),
            Frame::End if current == self.tests.end => Step::Finished,
            _ => Step::Broken(Verdict::Lost, "the device sent results out of turn; does it run this image?".into()),
        }
    }

    /// The outcomes from the first test on. A mishap falls to the test that was running or due, so at
    /// least one test has an outcome, and a new start can go on with the rest.
    pub fn finish(mut self, mishap: Option<(Verdict, String)>) -> Vec<Outcome> {
        if let Some((verdict, reason)) = mishap {
            let mut messages = [self.messages.clone(), vec![reason], self.noise()].concat();
            if self.outcomes.len() == self.tests.len() {
                let earlier = self.outcomes.pop().map(|(_, earlier)| earlier).unwrap_or_default();
                messages = [earlier, vec!["after this last test:".into()], messages].concat();
            }
            self.outcomes.push((verdict, messages));
        }
        for (verdict, messages) in self.outcomes.iter_mut().filter(|_| !self.shared_messages.is_empty()) {
            messages.extend_from_slice(&self.shared_messages);
            if *verdict == Verdict::Pass {
                *verdict = Verdict::Fail;
            }
        }
        self.outcomes
    }
}

fn lost_line() -> Step {
    Step::Broken(Verdict::Lost, "a line of the results was lost or damaged".into())
}
