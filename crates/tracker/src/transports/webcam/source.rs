//! What a camera and a file that stands in for one both offer.

use anyhow::Result;

use crate::face::Picture;

/// Dropping it frees the camera.
pub trait Pictures {
    fn name(&self) -> String;
    /// Waits for a new picture, and passes over any older ones.
    fn next(&mut self) -> Result<&Picture>;
}
