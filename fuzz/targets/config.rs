#![no_main]

#[allow(dead_code)]
#[path = "../../tests/offline/parsers.rs"]
mod parsers;

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| parsers::config(bytes));
