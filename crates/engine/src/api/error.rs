use std::fmt::{self, Display};
use std::ops::RangeInclusive;

use crate::engine::Sound;
use crate::engine::sound::{APERTURES, GAINS_DB, HEAD_SIZES_CM, REVERBS, TIMBRES};

/// Why a file could not be loaded, or a setting was refused. Its message names the cause.
#[derive(Debug)]
pub struct Error(String);

impl Error {
    #[doc(hidden)]
    pub fn new(cause: impl Display) -> Self {
        Self(format!("{cause:#}"))
    }
}

impl Display for Error {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(&self.0)
    }
}

impl std::error::Error for Error {}

pub(super) fn check_range(name: &str, value: f32, range: RangeInclusive<f32>) -> Result<(), Error> {
    if range.contains(&value) {
        return Ok(());
    }
    Err(Error(format!("{name} is {value}, outside {} to {}", range.start(), range.end())))
}

pub(super) fn check_sound(sound: &Sound) -> Result<(), Error> {
    check_range("aperture", sound.aperture, APERTURES)?;
    check_range("reverb", sound.reverb, REVERBS)?;
    check_range("timbre", sound.timbre, TIMBRES)?;
    if let Some(size_cm) = sound.head_size_cm {
        check_range("the head size", size_cm, HEAD_SIZES_CM)?;
    }
    check_range("gain", sound.gain_db, GAINS_DB)
}
