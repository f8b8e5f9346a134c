//! Valid files with random damage, for property tests.

use proptest::collection::vec;
use proptest::prelude::*;
use proptest::sample::{Index, select};
use proptest::test_runner::{Config, RngSeed};

pub fn seeded(cases: u32) -> Config {
    Config { cases, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Config::default() }
}

/// One of the fuzzer's seeds for a target, with some bytes replaced, dropped or inserted.
pub fn damaged(target: &str) -> impl Strategy<Value = Vec<u8>> + use<> {
    let mut paths: Vec<_> = std::fs::read_dir(format!("{}/tests/seeds/{target}", env!("CARGO_MANIFEST_DIR")))
        .unwrap()
        .map(|entry| entry.unwrap().path())
        .collect();
    paths.sort();
    let seeds: Vec<Vec<u8>> = paths.iter().map(|path| std::fs::read(path).unwrap()).collect();
    let byte = prop_oneof![any::<u8>(), select(&b"0019e-.,; \n\"\0\xFF"[..])];
    (select(seeds), vec((any::<Index>(), 0..3usize, vec(byte, 0..3)), 0..6)).prop_map(|(mut bytes, edits)| {
        for (place, dropped, inserted) in edits {
            let start = place.index(bytes.len() + 1);
            bytes.splice(start..(start + dropped).min(bytes.len()), inserted);
        }
        bytes
    })
}
