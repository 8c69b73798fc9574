//! Child processes that cannot outlive ctgen.

use std::io::{self, PipeReader};
use std::os::unix::process::CommandExt;
use std::path::PathBuf;
use std::process::{Child, Command, ExitStatus, Stdio};
use std::time::{Duration, Instant};

use rustix::process::{Pid, Signal, kill_process_group};

/// Where `toolchain/setup-targets.sh` puts what it cannot install as a package.
const OWN_TOOLS: &str = "/usr/local/lib/ctgen/bin";
/// The time that a debugger gets to let go of its probe.
const GRACE: Duration = Duration::from_secs(1);
/// Its input closes when ctgen ends, however that happens. It then ends its own process group.
const GUARD: &str = "trap '' TERM INT HUP; read _; kill -s TERM 0; sleep 1; kill -s KILL 0";

pub(super) fn find_program(name: &str) -> Option<PathBuf> {
    let is_program = |path: &PathBuf| path.is_file() && rustix::fs::access(path, rustix::fs::Access::EXEC_OK).is_ok();
    if name.contains('/') {
        return Some(PathBuf::from(name)).filter(is_program);
    }
    let path = std::env::var_os("PATH").unwrap_or_default();
    let found = std::env::split_paths(&path).chain([OWN_TOOLS.into()]).map(|folder| folder.join(name)).find(is_program);
    std::path::absolute(found?).ok()
}

/// A program and all that it starts, in a process group of their own. Dropping it ends them.
pub(super) struct Process {
    child: Child,
    guard: Child,
}

impl Process {
    /// The pipe carries both of its outputs.
    pub fn start(mut command: Command) -> io::Result<(Process, PipeReader)> {
        let (output, writer) = io::pipe()?;
        command.stdin(Stdio::null()).stdout(writer.try_clone()?).stderr(writer);
        let mut guard = Command::new("/bin/sh");
        guard.args(["-c", GUARD]).stdin(Stdio::piped()).stdout(Stdio::null()).stderr(Stdio::null());
        let mut guard = guard.process_group(0).spawn()?;
        match command.process_group(guard.id() as i32).spawn() {
            Ok(child) => Ok((Process { child, guard }, output)),
            Err(error) => {
                let _ = guard.kill();
                let _ = guard.wait();
                Err(error)
            }
        }
    }

    /// `None` if it is still running after `limit`.
    pub fn wait(&mut self, limit: Duration) -> Option<ExitStatus> {
        let start = Instant::now();
        loop {
            match self.child.try_wait() {
                Ok(None) if start.elapsed() < limit => {
                    std::thread::sleep(Duration::from_millis(1).max(start.elapsed() / 8))
                }
                status => return status.ok().flatten(),
            }
        }
    }

    /// The guard is reaped last, so the group's id is still ours.
    fn signal(&self, signal: Signal) {
        let _ = kill_process_group(Pid::from_child(&self.guard), signal);
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        self.signal(Signal::TERM);
        self.wait(GRACE);
        self.signal(Signal::KILL);
        // It may have left the group.
        let _ = self.child.kill();
        let _ = self.child.wait();
        let _ = self.guard.wait();
    }
}
