//! An impulse response as a correction, such as AutoEQ's convolution files.
//!
//! Only its magnitudes are kept. So it fits any rate, and adds no delay whatever its own phase.

use std::path::Path;

use anyhow::{Result, ensure};
use outhead_engine::dsp::equalizer::{Curve, curve_of_response};
use outhead_engine::dsp::peak;

use crate::responses::ResponseFile;

pub fn read(path: &Path) -> Result<[Curve; 2]> {
    let file = ResponseFile::open(path)?;
    let count = file.channel_count();
    ensure!(
        count <= 2,
        "it has {count} channels, and a correction has one or two; if it is a HeSuVi, Impulcifer or true-stereo file, set it as the room"
    );
    let responses = file.read()?;
    let ears = [&responses.channels[0], &responses.channels[count - 1]];
    ensure!(ears.iter().all(|ear| peak(ear) > 1e-6), "it is silent for an ear");
    ensure!(ears.iter().all(|ear| peak(ear) < 1e5), "its gain is over the limit of 100 dB");
    Ok(ears.map(|ear| curve_of_response(ear, responses.rate_hz)))
}
