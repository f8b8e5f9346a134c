//! Heads: measured responses in, filters for any direction out.

pub mod builtin;
pub mod filters;
mod grid;
pub mod measurements;
mod prepare;
pub mod sides;
mod size;
pub mod smooth;
mod spectra;
mod table;

use std::borrow::Cow;
use std::sync::{Arc, Mutex, PoisonError};

use anyhow::Result;

pub use filters::{HeadFilters, Place};
pub use measurements::Measurements;

use crate::dsp::frames::Timing;
use grid::Grid;

/// Measurements that are known to be usable, at no particular sample rate.
pub struct HeadModel {
    /// Nothing for the built-in head, which is quicker to unpack again than its 3 MB are worth.
    measurements: Option<Measurements>,
    grid: Arc<Grid>,
    pub is_mirrored: bool,
    /// Preparing takes tens of milliseconds, and each change of a setting asks again.
    last_prepared: Mutex<Option<Arc<HeadFilters>>>,
}

impl HeadModel {
    pub fn new(measurements: Measurements) -> Result<Self> {
        let grid = Arc::new(Grid::new(&measurements.directions)?);
        Ok(Self {
            is_mirrored: measurements.is_mirrored(),
            measurements: Some(measurements),
            grid,
            last_prepared: Mutex::new(None),
        })
    }

    pub fn builtin() -> Result<Self> {
        Ok(Self { measurements: None, ..Self::new(builtin::measurements())? })
    }

    pub fn measurements(&self) -> Cow<'_, Measurements> {
        self.measurements.as_ref().map_or_else(|| Cow::Owned(builtin::measurements()), Cow::Borrowed)
    }

    /// With the time difference of a head of that circumference, or with its own.
    pub fn filters_for_size(&self, timing: Timing, circumference_cm: Option<f32>) -> Arc<HeadFilters> {
        let own = self.filters(timing);
        match circumference_cm {
            Some(circumference_cm) => Arc::new(size::resized(&own, circumference_cm)),
            None => own,
        }
    }

    /// Not for the audio thread.
    pub fn filters(&self, timing: Timing) -> Arc<HeadFilters> {
        let mut last = self.last_prepared.lock().unwrap_or_else(PoisonError::into_inner);
        last.take_if(|filters| filters.timing != timing);
        Arc::clone(last.get_or_insert_with(|| Arc::new(prepare::prepare(&self.measurements(), &self.grid, timing))))
    }
}
