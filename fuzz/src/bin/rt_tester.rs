#![no_main]

libfuzzer_sys::fuzz_target!(|input: &[u8]| _ = ctgen::fuzz::rt_tester(input));
