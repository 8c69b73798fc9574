//! Starts an image through a runner, and delivers what comes back as lines.

use std::fs::File;
use std::io::{self, BufRead, BufReader, Read};
use std::path::Path;
use std::process::{Command, ExitStatus};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::{Receiver, SyncSender, sync_channel};
use std::thread::JoinHandle;
use std::time::{Duration, Instant};

use rustix::event::{PollFd, PollFlags, Timespec, poll};
use rustix::fs::{FlockOperation, Mode, OFlags};
use rustix::termios::{self, ControlModes, OptionalActions, QueueSelector};

use super::process::Process;
use super::{RunError, tools};
use crate::config::{Channel, Runner, Target};

const MAX_LINE_BYTES: u64 = 4096;
const QUEUED_LINES: usize = 4096;
/// How long a program may take to end after it has closed its output.
const EXIT_TIME: Duration = Duration::from_secs(2);

pub(super) enum Event {
    Line(Vec<u8>),
    /// No more results can come, for this reason.
    Closed(String),
    Silence,
}

#[derive(Clone, Copy, PartialEq)]
enum Role {
    /// The results end when it does.
    Carrier,
    /// A flash command or a server, which may end at any time as long as it succeeds.
    Helper,
}

enum Message {
    Line(Vec<u8>),
    /// The output of this process has ended, or with `None` that of the port.
    End(Option<usize>),
}

/// Dropping it ends the processes, closes the port and then frees the board.
pub(super) struct Link {
    messages: Receiver<Message>,
    sender: SyncSender<Message>,
    processes: Vec<(String, Role, Process)>,
    port: Option<PortReader>,
    _board: Option<File>,
}

impl Link {
    /// `arguments` are for an image that runs on a POSIX system.
    pub fn open(target: &Target, image: &Path, arguments: &[String]) -> Result<Link, RunError> {
        let (sender, messages) = sync_channel(QUEUED_LINES);
        let board = reserve_board(&target.runner).map_err(|error| setup("cannot reserve the board", error))?;
        let mut link = Link { messages, sender, processes: Vec::new(), port: None, _board: board };
        match &target.runner {
            Runner::Command { command, .. } => {
                link.start(target, image, &[command, arguments].concat(), Role::Carrier)?
            }
            Runner::Gdb { gdb, address, server, before_load, after_load } => {
                if !server.is_empty() {
                    link.start(target, image, server, Role::Helper)?;
                }
                let script = image.with_extension("gdb");
                std::fs::write(&script, gdb_script(address, before_load, after_load, target.results))
                    .map_err(|error| setup(&format!("cannot write {}", script.display()), error))?;
                let words = [gdb, "-nx", "-batch", "-x", &script.to_string_lossy(), "{image}"].map(str::to_owned);
                link.start(target, image, &words, Role::Carrier)?;
            }
            Runner::Serial { flash, port, baud, shared_port: false } => {
                link.listen(port, *baud)?;
                link.start(target, image, flash, Role::Helper)?;
            }
            Runner::Serial { flash, port, baud, shared_port: true } => {
                link.start(target, image, flash, Role::Helper)?;
                // Otherwise `next` reports the failure, or the silence.
                if link.processes[0].2.wait(target.start_timeout).is_some_and(|status| status.success()) {
                    link.listen(port, *baud)?;
                }
            }
        }
        Ok(link)
    }

    fn listen(&mut self, port: &Path, baud: u32) -> Result<(), RunError> {
        let advice = "check the cable, `runner.port`, and that you may use it (group dialout)";
        let file = open_port(port, baud)
            .map_err(|error| RunError::Setup(format!("cannot open {}: {error}; {advice}", port.display())))?;
        self.port = Some(PortReader::start(file, self.sender.clone()));
        Ok(())
    }

    fn start(&mut self, target: &Target, image: &Path, words: &[String], role: Role) -> Result<(), RunError> {
        let words: Vec<String> = words.iter().map(|word| word.replace("{image}", &image.to_string_lossy())).collect();
        let mut command = Command::new(tools::require(&words[0])?);
        command.args(&words[1..]).current_dir(target.folder().or(image.parent()).unwrap_or(image));
        let (process, output) =
            Process::start(command).map_err(|error| setup(&format!("cannot start {}", words[0]), error))?;
        let (sender, index) = (self.sender.clone(), self.processes.len());
        std::thread::spawn(move || forward_lines(output, &sender, Some(index)));
        let name = if Path::new(&words[0]) == image { "the test program" } else { &words[0] };
        self.processes.push((name.to_owned(), role, process));
        Ok(())
    }

    pub fn next(&mut self, deadline: Instant) -> Event {
        loop {
            // A flood of output must not put off the deadline.
            let left = deadline.checked_duration_since(Instant::now());
            match left.and_then(|left| self.messages.recv_timeout(left).ok()) {
                None => return Event::Silence,
                Some(Message::Line(line)) => return Event::Line(line),
                Some(Message::End(None)) => return Event::Closed("the serial port was closed".into()),
                Some(Message::End(Some(index))) => {
                    let (name, role, process) = &mut self.processes[index];
                    match process.wait(EXIT_TIME) {
                        status if *role == Role::Helper && status.is_none_or(|status| status.success()) => {}
                        Some(status) => return Event::Closed(format!("{name} ended ({status})")),
                        None => return Event::Closed(format!("{name} closed its output")),
                    }
                }
            }
        }
    }

    pub fn exit_status(&mut self) -> Option<ExitStatus> {
        self.processes.last_mut()?.2.wait(Duration::ZERO)
    }
}

fn setup(what: &str, error: io::Error) -> RunError {
    RunError::Setup(format!("{what}: {error}"))
}

fn forward_lines(input: impl Read, sender: &SyncSender<Message>, source: Option<usize>) {
    let mut input = BufReader::new(input);
    loop {
        let mut line = Vec::new();
        let is_last = !matches!(input.by_ref().take(MAX_LINE_BYTES).read_until(b'\n', &mut line), Ok(1..));
        if sender.send(Message::Line(line)).is_err() || is_last {
            break;
        }
    }
    let _ = sender.send(Message::End(source));
}

/// Waits until no other job, in this process or another, uses the board.
fn reserve_board(runner: &Runner) -> io::Result<Option<File>> {
    let key = match runner {
        Runner::Command { parallel: true, .. } => return Ok(None),
        Runner::Command { command, .. } => command.join(" "),
        Runner::Gdb { address, .. } => address.replace("localhost", "").replace("127.0.0.1", ""),
        Runner::Serial { port, .. } => port.canonicalize().as_ref().unwrap_or(port).display().to_string(),
    };
    let number = crc::Crc::<u32>::new(&crc::CRC_32_CKSUM).checksum(key.as_bytes());
    // Not TMPDIR, which differs between users and CI jobs that share the board.
    let path = format!("/tmp/ctgen-board-{number:08x}.lock");
    let open = |flags| rustix::fs::open(&path, flags | OFlags::CLOEXEC | OFlags::NOFOLLOW, Mode::from(0o644));
    let file = open(OFlags::RDONLY).or_else(|_| open(OFlags::RDONLY | OFlags::CREATE))?;
    rustix::fs::flock(&file, FlockOperation::LockExclusive)?;
    Ok(Some(file.into()))
}

fn gdb_script(address: &str, before_load: &[String], after_load: &[String], results: Channel) -> String {
    let mut lines = vec!["set confirm off".to_owned(), format!("target extended-remote {address}")];
    lines.extend_from_slice(before_load);
    lines.push("load".into());
    lines.extend_from_slice(after_load);
    if results == Channel::Ram {
        let print_buffer = ["break *ctgen_flush", "commands", "silent", r#"printf "%s", (char *)&ctgen_buffer"#];
        lines.extend(print_buffer.into_iter().chain(["continue", "end"]).map(str::to_owned));
    }
    lines.push("continue\n".into());
    lines.join("\n")
}

fn open_port(path: &Path, baud: u32) -> io::Result<File> {
    let port =
        rustix::fs::open(path, OFlags::RDWR | OFlags::NOCTTY | OFlags::NONBLOCK | OFlags::CLOEXEC, Mode::empty())?;
    let mut settings = termios::tcgetattr(&port)?;
    settings.make_raw();
    settings.set_speed(baud)?;
    settings.control_modes |= ControlModes::CLOCAL | ControlModes::CREAD;
    settings.control_modes -= ControlModes::CSTOPB | ControlModes::CRTSCTS;
    termios::tcsetattr(&port, OptionalActions::Now, &settings)?;
    termios::tcflush(&port, QueueSelector::IFlush)?;
    Ok(port.into())
}

/// A port has no end of its own, and a reader that stayed would take the next job's bytes.
struct PortReader {
    stop: Arc<AtomicBool>,
    thread: Option<JoinHandle<()>>,
}

struct StoppablePort {
    file: File,
    stop: Arc<AtomicBool>,
}

impl PortReader {
    fn start(file: File, sender: SyncSender<Message>) -> PortReader {
        let stop = Arc::new(AtomicBool::new(false));
        let port = StoppablePort { file, stop: stop.clone() };
        PortReader { stop, thread: Some(std::thread::spawn(move || forward_lines(port, &sender, None))) }
    }
}

impl Drop for PortReader {
    fn drop(&mut self) {
        self.stop.store(true, Ordering::Relaxed);
        let _ = self.thread.take().map(JoinHandle::join);
    }
}

impl Read for StoppablePort {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        const TICK: Timespec = Timespec { tv_sec: 0, tv_nsec: 20_000_000 };
        while !self.stop.load(Ordering::Relaxed) {
            poll(&mut [PollFd::new(&self.file, PollFlags::IN)], Some(&TICK))?;
            match self.file.read(buffer) {
                Err(error) if error.kind() == io::ErrorKind::WouldBlock => {}
                result => return result,
            }
        }
        Ok(0)
    }
}
