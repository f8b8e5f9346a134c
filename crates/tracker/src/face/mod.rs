//! Pictures in, the head's orientation out. Nothing here does I/O or keeps a picture.

mod fit;
mod models;
mod pacing;
mod picture;
#[cfg(test)]
mod tests;

use anyhow::Result;
use glam::Quat;
use outhead_engine::geometry::angle_between_deg;

pub use picture::Picture;

use fit::Reference;
use models::Models;
use pacing::{Pacing, Thumbnail};
use picture::Crop;

/// A step this large is followed at once. Smaller ones are smoothed, because they are mostly noise.
const FOLLOWED_STEP_DEG: f32 = 3.0;
const LEAST_SHARE: f32 = 0.25;
/// The crop of a face that was just found needs this many rounds to settle on it.
const SETTLING_ROUNDS: usize = 3;

#[derive(Debug, PartialEq)]
pub enum Sight {
    /// From the head's frame to the camera's.
    Head(Quat),
    NoFace,
    /// The picture was passed over, to save work.
    Skipped,
}

struct Face {
    crop: Crop,
    orientation: Quat,
    /// Of the picture that was last measured.
    thumbnail: Thumbnail,
}

pub struct FaceTracker {
    models: Models,
    /// It outlasts a loss of the face, so that the stage is where it was when the face returns.
    reference: Option<Reference>,
    face: Option<Face>,
    pacing: Pacing,
}

impl FaceTracker {
    pub fn new() -> Result<Self> {
        Ok(Self { models: Models::load()?, reference: None, face: None, pacing: Pacing::default() })
    }

    /// `cpu_s` reads the CPU time that has been used so far, which the work is paced by.
    pub fn look(&mut self, picture: &Picture, now_s: f64, cpu_s: impl Fn() -> f64) -> Result<Sight> {
        if !self.pacing.may_measure(now_s, self.face.is_some()) {
            return Ok(Sight::Skipped);
        }
        let mut change = None;
        if let Some(face) = &self.face {
            let difference = face.thumbnail.difference(&Thumbnail::of(picture, &face.crop));
            if !self.pacing.must_measure(difference, now_s) {
                self.pacing.note_repeat(now_s);
                return Ok(Sight::Head(face.orientation));
            }
            change = Some(difference);
        }
        let start_s = cpu_s();
        let earlier = self.face.take();
        self.face = self.measure(picture, earlier.as_ref())?;
        let orientation = self.face.as_ref().map(|face| face.orientation);
        self.pacing.note_measurement(cpu_s() - start_s, change, orientation, now_s);
        Ok(orientation.map_or(Sight::NoFace, Sight::Head))
    }

    fn measure(&mut self, picture: &Picture, earlier: Option<&Face>) -> Result<Option<Face>> {
        let (mut crop, rounds) = match earlier {
            Some(face) => (face.crop, 1),
            None => match self.models.find_face(picture)? {
                Some(crop) => (crop, SETTLING_ROUNDS),
                None => return Ok(None),
            },
        };
        let mut landmarks = Vec::new();
        for _ in 0..rounds {
            let Some(found) = self.models.find_landmarks(picture, &crop)? else { return Ok(None) };
            crop = fit::crop_around(&found);
            landmarks = found;
        }
        let mut orientation = self.reference.get_or_insert_with(|| Reference::new(&landmarks)).orientation(&landmarks);
        if let Some(face) = earlier {
            let share = (angle_between_deg(face.orientation, orientation) / FOLLOWED_STEP_DEG).clamp(LEAST_SHARE, 1.0);
            orientation = face.orientation.lerp(orientation, share);
        }
        Ok(Some(Face { crop, orientation, thumbnail: Thumbnail::of(picture, &crop) }))
    }
}
