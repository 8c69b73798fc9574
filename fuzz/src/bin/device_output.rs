#![no_main]

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    ctgen::fuzz::device_output(input);
});
