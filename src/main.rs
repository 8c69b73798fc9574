fn main() -> std::process::ExitCode {
    ctgen::main()
}
