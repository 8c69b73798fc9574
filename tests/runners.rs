//! The three runners, each against a real QEMU: success, a fault, a hang and a cut connection.

pub mod common;

use common::{Finished, Sandbox};
use rustix::process::{Pid, Signal, kill_process};
use rustix::pty::{self, OpenptFlags};
use std::fs::{self, File};
use std::io::{Read, Write};
use std::time::{Duration, Instant};

const UNIT: &str =
    "int step(int x)\n{\n    if (x == 1) return 10;\n    if (x == 2) return 20;\n    /* other */ return 0;\n}\n";

const QEMU: &str = "qemu-system-arm, -M, mps2-an385, -display, none, -monitor, none, -pidfile, qemu.pid";

/// The MPS2 board's first UART.
const BOARD: &str = r#"#include "ctgen_board.h"
#define UART ((volatile unsigned *)0x40004000)
void ctgen_board_put(char byte) { while (UART[1] & 1) {} UART[0] = byte; }
void ctgen_board_init(void) { UART[4] = 16; UART[2] = 1; for (const char *c = "boot \377 PASS"; *c; c++) ctgen_board_put(*c); }
"#;

const FAULT: &str = "*(volatile int *)0xfffffff0 = 0;";
const HANG: &str = "for (;;) __asm__ volatile(\"\");";
const RESET: &str = "*(volatile unsigned *)0xe000ed0c = 0x05fa0004; for (;;) __asm__ volatile(\"\");";
/// Sends the byte 1 through the UART, to say that now is the time to cut.
const WAIT_FOR_CUT: &str = "ctgen_board_put(1); for (;;) __asm__ volatile(\"\");";

struct Bench {
    sandbox: Sandbox,
    settings: String,
}

impl Bench {
    fn new(settings: String) -> Bench {
        let sandbox = Sandbox::with(&[("unit.c", UNIT), ("board.c", BOARD)]);
        let bench = Bench { sandbox, settings };
        bench.prepare("return 10;", 60);
        bench.sandbox.ctgen("gen unit.c --target board.yaml").succeeds();
        bench
    }

    /// Makes the first test of the three do `action`.
    fn prepare(&self, action: &str, timeout: u32) {
        let start = "version: 1\nextends: cortex-m3\nstartup: [builtin:cortex-m.c, board.c]";
        self.sandbox.write("board.yaml", format!("{start}\ntimeout: {timeout}\n{}", self.settings));
        let spec = fs::read_to_string(self.sandbox.path("ctgen-out/unit/step/specs/step.rts")).unwrap_or_default();
        let first = spec.split("ctgen_result == ").nth(1).map_or("10", |rest| rest.split(')').next().unwrap());
        let unit = UNIT.replace(&format!("return {first};"), &format!("{{ {action} }}"));
        self.sandbox.write("unit.c", format!("void ctgen_board_put(char);\n{unit}"));
        self.sandbox.write("uart", "");
    }

    fn check(&self, action: &str, timeout: u32) -> Finished {
        self.prepare(action, timeout);
        self.sandbox.run("make -s -C ctgen-out/unit/step check")
    }

    fn passes_and_goes_on_after_mishaps(&self) {
        self.sandbox.ctgen("run").succeeds().says("3 passed");
        self.check(FAULT, 60).says("CRASHED test_1\n    the processor faulted").says("2 passed, 1 failed");
        self.check(HANG, 4).says("HUNG test_1\n").says("2 passed, 1 failed");
    }

    fn wait_for_the_test(&self) -> Pid {
        wait_until(|| fs::read(self.sandbox.path("uart")).unwrap().contains(&1));
        Pid::from_raw(self.sandbox.read("qemu.pid").trim().parse().unwrap()).unwrap()
    }

    fn goes_on_after_qemu_is_killed(&self) {
        self.prepare(WAIT_FOR_CUT, 60);
        std::thread::scope(|scope| {
            scope.spawn(|| kill_process(self.wait_for_the_test(), Signal::KILL).unwrap());
            self.sandbox.run("make -s -C ctgen-out/unit/step check").says("LOST test_1\n").says("2 passed, 1 failed");
        });
    }
}

fn wait_until(holds: impl Fn() -> bool) {
    let start = Instant::now();
    while !holds() {
        assert!(start.elapsed() < Duration::from_secs(120), "it never happened");
        std::thread::sleep(Duration::from_millis(20));
    }
}

fn command_runner() -> String {
    format!("runner:\n  kind: command\n  command: [{QEMU}, -serial, 'file:uart', -semihosting, -kernel, '{{image}}']")
}

fn free_address() -> std::net::SocketAddr {
    std::net::TcpListener::bind("127.0.0.1:0").unwrap().local_addr().unwrap()
}

fn gdb_runner(results: &str) -> String {
    let address = free_address();
    format!(
        "results: {results}\nrunner:\n  kind: gdb\n  address: {address}\n  server: [{QEMU}, -serial, 'file:uart', -S, \
         -gdb, 'tcp:{address}', -semihosting-config, 'enable=on,target=gdb']"
    )
}

#[test]
fn the_command_runner() {
    let bench = Bench::new(command_runner());
    bench.passes_and_goes_on_after_mishaps();
    bench.goes_on_after_qemu_is_killed();
    bench.check(RESET, 60).says("CRASHED test_1\n    the device was reset").says("2 passed, 1 failed");
    bench.sandbox.ctgen("run").exits(1).says("test_1");
}

#[test]
fn the_gdb_runner_with_a_ram_buffer() {
    let bench = Bench::new(gdb_runner("ram"));
    bench.passes_and_goes_on_after_mishaps();
    bench.goes_on_after_qemu_is_killed();
}

#[test]
fn the_gdb_runner_with_semihosting() {
    let bench = Bench::new(gdb_runner("semihosting"));
    bench.check("return 77;", 60).says("FAIL test_1\n").says("got 77").says("2 passed, 1 failed");
}

/// Carries the board's UART from a named pipe to a pseudo-terminal, and unplugs that at the byte 1.
fn plug_in_cable(sandbox: &Sandbox) {
    let terminal = pty::openpt(OpenptFlags::RDWR | OpenptFlags::NOCTTY | OpenptFlags::CLOEXEC).unwrap();
    pty::unlockpt(&terminal).unwrap();
    let port = sandbox.path("port");
    std::os::unix::fs::symlink(pty::ptsname(&terminal, []).unwrap().to_str().unwrap(), &port).unwrap();
    sandbox.run("mkfifo wire").succeeds();
    let mut wire = File::options().read(true).write(true).open(sandbox.path("wire")).unwrap();
    std::thread::spawn(move || {
        let (mut terminal, mut byte) = (File::from(terminal), [0]);
        while wire.read_exact(&mut byte).is_ok() && byte != [1] {
            terminal.write_all(&byte).unwrap();
        }
        // Closing drops what has not been read yet.
        std::thread::sleep(Duration::from_secs(2));
        fs::remove_file(port).unwrap();
    });
}

#[test]
fn the_serial_runner() {
    let flash = format!("[{QEMU}, -serial, 'file:wire', -kernel, '{{image}}']");
    let bench = Bench::new(format!("results: uart\nrunner:\n  kind: serial\n  port: port\n  flash: {flash}"));
    plug_in_cable(&bench.sandbox);
    bench.passes_and_goes_on_after_mishaps();
    let pulled = bench.check(WAIT_FOR_CUT, 60);
    pulled.says("LOST test_1\n    the serial port was closed").says("LOST test_3\n    not run").says("0 passed");
    bench.sandbox.ctgen("run").exits(2).says("check the cable");
}

#[test]
fn a_flash_command_can_have_the_port_first() {
    let bench = Bench::new(
        "results: uart\nrunner: {kind: serial, port: port, flash: [sh, flash.sh, '{image}'], shared_port: true}".into(),
    );
    plug_in_cable(&bench.sandbox);
    let qemu = QEMU.replace(',', "");
    let qemu = format!(
        "$(PATH=$PATH:/usr/local/lib/ctgen/bin command -v qemu-system-arm){}",
        &qemu["qemu-system-arm".len()..]
    );
    bench
        .sandbox
        .write("flash.sh", format!("(sleep 2; exec {qemu} -serial file:wire -kernel \"$1\") >/dev/null 2>&1 &"));
    bench.sandbox.ctgen("run").succeeds().says("3 passed");
    bench.sandbox.write("flash.sh", "echo no programmer found; exit 3");
    bench.sandbox.ctgen("run").exits(2).says("exit status: 3").says("no programmer found");
}

#[test]
fn no_process_outlives_ctgen() {
    let bench = Bench::new(gdb_runner("ram"));
    for signal in [Signal::INT, Signal::KILL] {
        bench.prepare(WAIT_FOR_CUT, 600);
        let mut ctgen = bench.sandbox.command("ctgen run").spawn().unwrap();
        bench.wait_for_the_test();
        let in_sandbox = || {
            let processes = fs::read_dir("/proc").unwrap().flatten();
            let folders = processes.filter_map(|process| fs::read_link(process.path().join("cwd")).ok());
            folders.filter(|folder| folder.starts_with(bench.sandbox.path(""))).count()
        };
        assert!(in_sandbox() >= 3, "ctgen, QEMU and gdb are running");
        kill_process(Pid::from_child(&ctgen), signal).unwrap();
        assert!(!ctgen.wait().unwrap().success());
        wait_until(|| in_sandbox() == 0);
    }
}

#[test]
fn a_board_takes_one_job_at_a_time() {
    let script = "mkdir busy || exit; sleep 1; rmdir busy; exec \"$@\"";
    let board = "version: 1\nextends: host\nrunner: {kind: command, command: [sh, board.sh, '{image}']}";
    let unit = "int a(void) { return 1; }\nint b(void) { return 2; }\nint c(void) { return 3; }\n";
    let sandbox = Sandbox::with(&[("unit.c", unit), ("board.sh", script), ("board.yaml", board)]);
    sandbox.ctgen("test unit.c --target board.yaml -j 3").succeeds().says("3 passed");
}

#[test]
fn the_example_boards_work_with_an_emulator_in_their_place() {
    let sandbox = Sandbox::copy_of("configs/boards");
    let address = free_address();
    let stm32 = format!(
        "{{kind: gdb, address: '{address}', server: [{}, -serial, none, -S, -gdb, 'tcp:{address}']}}",
        QEMU.replace("mps2-an385", "netduinoplus2")
    );
    let atmega = "{kind: command, command: [simavr, -m, atmega328p, -f, '16000000', '{image}']}";
    for (example, runner) in [("nucleo-f401re", stm32.as_str()), ("arduino-uno", atmega)] {
        sandbox.write("board.yaml", format!("version: 1\nextends: {example}.yaml\nrunner: {runner}"));
        sandbox.ctgen("doctor --target board.yaml").succeeds().says("1 passed");
    }
}
