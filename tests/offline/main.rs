//! Tests that need no sound server.

#[path = "../support/mod.rs"]
mod support;

mod analyze;
mod audio_files;
mod commands;
mod correction;
mod cues;
mod film_sound;
#[cfg(feature = "headphones")]
mod headphones;
mod hearing;
mod levels;
mod library;
mod loudspeakers;
mod measured_rooms;
mod mixes;
mod modes;
mod parsers;
mod properties;
mod realtime;
mod released;
mod rig;
mod room;
mod sofa_files;
mod timbre;
