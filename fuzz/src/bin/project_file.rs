#![no_main]

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    ctgen::fuzz::project_file(input);
});
