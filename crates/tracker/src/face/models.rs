//! MediaPipe's two face models. `models/README.md` has their origin and licence.

use std::sync::Arc;

use anyhow::{Context, Result};
use glam::{Vec2, Vec3};
use rten::{Model, ModelOptions, RunOptions, ThreadPool, ValueView, op_registry};

use super::picture::{Crop, Picture};

const DETECTOR: &[u8] = include_bytes!("../../models/face_detection_short_range.onnx");
const LANDMARKER: &[u8] = include_bytes!("../../models/face_landmark.onnx");
const DETECTOR_PIXELS: usize = 128;
const LANDMARKER_PIXELS: usize = 192;
/// A box's centre and size, and six points, of which the first two are the eyes.
const DETECTION_LENGTH: usize = 16;
const LANDMARK_COUNT: usize = 468;
/// The landmarker expects the face to fill this much less of its crop.
pub const CROP_MARGIN: f32 = 1.5;

pub struct Models {
    detector: Model,
    landmarker: Model,
    one_thread: Arc<ThreadPool>,
}

/// The centres of a grid of 16 by 16 twice each, and then of 8 by 8 six times each.
fn anchor(index: usize) -> Vec2 {
    let (cell, cells_across) = if index < 512 { (index / 2, 16) } else { ((index - 512) / 6, 8) };
    (Vec2::new((cell % cells_across) as f32, (cell / cells_across) as f32) + 0.5) / cells_across as f32
}

impl Models {
    pub fn load() -> Result<Self> {
        // Naming the operators keeps all others out of the binary.
        let options =
            ModelOptions::with_ops(op_registry!(Add, Concat, Conv, MaxPool, PRelu, Pad, Relu, Reshape, Transpose));
        Ok(Self {
            detector: options.load_static_slice(DETECTOR)?,
            landmarker: options.load_static_slice(LANDMARKER)?,
            one_thread: Arc::new(ThreadPool::with_num_threads(1)),
        })
    }

    /// Both models give values, and logits for a face being there.
    fn run(&self, model: &Model, planes: &[f32], size: usize) -> Result<[Vec<f32>; 2]> {
        let input = (model.input_ids()[0], ValueView::from_shape([1, 3, size, size], planes)?.into());
        let options = RunOptions::default().with_thread_pool(Some(Arc::clone(&self.one_thread)));
        let outputs = model.run_n(vec![input], model.output_ids().try_into()?, Some(options))?;
        let [values, logits] = outputs.map(|output| Some(output.into_tensor::<f32>()?.into_data()));
        Ok([values.context("the model gives no numbers")?, logits.context("the model gives no numbers")?])
    }

    /// The likeliest face, with its eyes level.
    pub fn find_face(&self, picture: &Picture) -> Result<Option<Crop>> {
        let size = Vec2::new(picture.width as f32, picture.height as f32);
        let whole = Crop { centre: size / 2.0, across: Vec2::X * size.max_element() };
        let planes: Vec<f32> = picture.cut(&whole, DETECTOR_PIXELS).iter().map(|value| 2.0 * value - 1.0).collect();
        let [detections, logits] = self.run(&self.detector, &planes, DETECTOR_PIXELS)?;
        let best = logits.iter().enumerate().max_by(|a, b| a.1.total_cmp(b.1));
        let Some((index, _)) = best.filter(|(_, logit)| **logit > 0.0) else { return Ok(None) };
        let pair = |number: usize| {
            Vec2::from_slice(&detections[index * DETECTION_LENGTH + 2 * number..]) / DETECTOR_PIXELS as f32
        };
        let side = CROP_MARGIN * pair(1).max_element() * size.max_element();
        let across = (pair(3) - pair(2)).normalize_or(Vec2::X) * side;
        Ok(Some(Crop { centre: whole.to_picture(anchor(index) + pair(0)), across }))
    }

    /// In the picture's pixels, with Z growing away from the camera. Nothing if the crop holds no face.
    pub fn find_landmarks(&self, picture: &Picture, crop: &Crop) -> Result<Option<Vec<Vec3>>> {
        let [values, logits] = self.run(&self.landmarker, &picture.cut(crop, LANDMARKER_PIXELS), LANDMARKER_PIXELS)?;
        let is_face = logits.first().is_some_and(|&logit| logit > 0.0);
        if !is_face || values.len() != 3 * LANDMARK_COUNT || !values.iter().all(|value| value.is_finite()) {
            return Ok(None);
        }
        let to_picture = |&point: &[f32; 3]| {
            let place = Vec3::from(point) / LANDMARKER_PIXELS as f32;
            crop.to_picture(place.truncate()).extend(place.z * crop.across.length())
        };
        Ok(Some(values.as_chunks().0.iter().map(to_picture).collect()))
    }
}
