use super::*;

fn load(text: &str) -> Result<Target, String> {
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join("board.yaml"), text).unwrap();
    let loaded = Target::load_from("board.yaml", folder.path());
    loaded.map_err(|error| error.to_string().replace(&format!("{}/", folder.path().display()), ""))
}

#[test]
fn the_built_in_targets_and_example_boards_load() {
    let boards = std::fs::read_dir(concat!(env!("CARGO_MANIFEST_DIR"), "/configs/boards")).unwrap();
    let boards = boards.map(|entry| entry.unwrap().path().display().to_string()).filter(|path| path.ends_with(".yaml"));
    for name in Target::built_in_names().map(String::from).chain(boards) {
        assert_eq!(Target::load(&name).unwrap().name, name);
    }
    assert!(Target::load("host").unwrap().analysis_flags().is_empty());
}

#[test]
fn a_file_inherits_what_it_does_not_say() {
    let text = "\u{feff}version: 1\r\nextends: cortex-m4f\r\nstartup: [uart.c]\r\n\
                memory: {flash: {origin: 0x08000000, size: 64K}, ram: {origin: 0x20000000, size: 0x5000}}\r\n";
    let board = load(text).unwrap();
    assert_eq!(board.analysis_flags(), Target::load("cortex-m4f").unwrap().analysis_flags());
    assert_eq!(
        board.memory.map(|memory| (memory.flash.origin, memory.flash.size, memory.ram.size)),
        Some((1 << 27, 65536, 20480))
    );
    assert_eq!(board.startup, [SupportFile::Path(Path::new(&board.name).with_file_name("uart.c"))]);
}

#[test]
fn mistakes_name_the_place_and_the_fix() {
    for (text, expected) in [
        ("version: 1\ntripple: x", "board.yaml:2: unknown key `tripple`; did you mean `triple`?"),
        (
            "version: 1\nrunner:\n  kind: gdb\n  adress: x",
            "board.yaml:4: runner: unknown key `adress`; did you mean `address`?",
        ),
        (
            "version: 1\nresults: semihost",
            "board.yaml:2: results: unknown value `semihost`; did you mean `semihosting`?",
        ),
        ("version: 2\nextends: rv32", "board.yaml:1: this ctgen reads `version: 1`"),
        ("extends: rv32", "board.yaml:1: add `version: 1`"),
        ("version: 1\nextends: board.yaml", "board.yaml:2: `extends` forms a circle"),
        ("version: 1\nextends: cortex-m4", "board.yaml:2: unknown target `cortex-m4`; did you mean `cortex-m4f`?"),
        ("version: 1\nextends: rv32\ntimeout: -1", "board.yaml:3: `timeout` is in seconds"),
        ("version: 1\nextends: rv32\nrunner: {kind: command, command: ls -l}", "board.yaml:3:"),
        (
            "version: 1\nextends: rv32\nrunner: {kind: serial, flash: [x], port: p}",
            "board.yaml:3: the serial runner needs `results: uart`",
        ),
    ] {
        let message = load(text).unwrap_err();
        assert!(message.starts_with(expected), "{message}");
    }
}
