//! Tests that need no sound server.

#[path = "../support/mod.rs"]
mod support;

mod analyze;
mod audio_files;
mod commands;
mod correction;
mod cues;
mod drift;
mod hearing;
mod levels;
mod modes;
mod parsers;
mod properties;
mod realtime;
mod rig;
mod room;
mod sofa_files;
