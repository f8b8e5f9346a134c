//! Heads: SOFA bytes in, filters for any direction out.

pub mod builtin;
pub mod filters;
mod grid;
pub mod measurements;
mod prepare;
pub mod sofa;
mod spectra;

use std::sync::{Arc, Mutex, PoisonError};

use anyhow::Result;

pub use filters::{HeadFilters, Place};
pub use measurements::Measurements;

use crate::dsp::frames::Timing;
use grid::Grid;

/// Measurements that are known to be usable, at no particular sample rate.
pub struct HeadModel {
    pub measurements: Measurements,
    grid: Arc<Grid>,
    /// Preparing takes tens of milliseconds, and each change of a setting asks again.
    last_prepared: Mutex<Option<Arc<HeadFilters>>>,
}

impl HeadModel {
    pub fn new(measurements: Measurements) -> Result<Self> {
        let grid = Arc::new(Grid::new(&measurements.directions)?);
        Ok(Self { measurements, grid, last_prepared: Mutex::new(None) })
    }

    /// Not for the audio thread.
    pub fn filters(&self, timing: Timing) -> Arc<HeadFilters> {
        let mut last = self.last_prepared.lock().unwrap_or_else(PoisonError::into_inner);
        last.take_if(|filters| filters.timing != timing);
        Arc::clone(last.get_or_insert_with(|| Arc::new(prepare::prepare(&self.measurements, &self.grid, timing))))
    }
}
