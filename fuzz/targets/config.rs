#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| outhead::internal::fuzz_config(bytes));
