//! A picture in YUV, and squares cut from it.

use glam::{Vec2, Vec3};

/// Where one component's samples lie in a picture's bytes.
#[derive(Clone, Copy, Default)]
struct Plane {
    offset: usize,
    sample_step: usize,
    row_step: usize,
    /// By how many powers of two it is narrower, and lower, than the picture.
    shift: [u32; 2],
}

#[derive(Default)]
pub struct Picture {
    pub width: usize,
    pub height: usize,
    pub bytes: Vec<u8>,
    luma: Plane,
    /// U and V. Nothing for grey.
    chroma: Option<[Plane; 2]>,
}

/// A turned square, in pixels. Y points down.
#[derive(Clone, Copy)]
pub struct Crop {
    pub centre: Vec2,
    /// Its top edge, from left to right.
    pub across: Vec2,
}

impl Crop {
    /// `place` runs from 0 to 1 across the square and down it.
    pub fn to_picture(self, place: Vec2) -> Vec2 {
        self.centre + (place - 0.5).rotate(self.across)
    }
}

impl Picture {
    /// Y, U and V in turn, the last two smaller by `chroma_shift`; or Y alone.
    pub fn planar(width: usize, height: usize, chroma_shift: Option<[u32; 2]>, bytes: Vec<u8>) -> Self {
        let luma = Plane { offset: 0, sample_step: 1, row_step: width, shift: [0; 2] };
        let chroma = chroma_shift.map(|shift| {
            let row_step = width.div_ceil(1 << shift[0]);
            let plane_bytes = row_step * height.div_ceil(1 << shift[1]);
            [0, 1].map(|plane| Plane { offset: width * height + plane * plane_bytes, sample_step: 1, row_step, shift })
        });
        Self { width, height, bytes, luma, chroma }
    }

    /// Y, U, Y, V for each two pixels, as webcams send it.
    pub fn yuyv(width: usize, height: usize, row_step: usize, bytes: Vec<u8>) -> Self {
        let luma = Plane { offset: 0, sample_step: 2, row_step, shift: [0; 2] };
        let chroma = [1, 3].map(|offset| Plane { offset, sample_step: 4, row_step, shift: [1, 0] });
        Self { width, height, bytes, luma, chroma: Some(chroma) }
    }

    fn sample(&self, plane: &Plane, x: usize, y: usize) -> f32 {
        let index = plane.offset + (y >> plane.shift[1]) * plane.row_step + (x >> plane.shift[0]) * plane.sample_step;
        f32::from(self.bytes.get(index).copied().unwrap_or(0))
    }

    /// From 0 to 255. The edges go on for ever.
    pub fn luma_near(&self, point: Vec2) -> f32 {
        let x = (point.x as usize).min(self.width.saturating_sub(1));
        let y = (point.y as usize).min(self.height.saturating_sub(1));
        self.sample(&self.luma, x, y)
    }

    /// From 0 to 1, by BT.601. It is black outside the picture.
    fn rgb_at(&self, point: Vec2) -> Vec3 {
        let point = point - 0.5;
        let (x, y) = (point.x as usize, point.y as usize);
        if point.min_element() < 0.0 || x >= self.width.saturating_sub(1) || y >= self.height.saturating_sub(1) {
            return Vec3::ZERO;
        }
        let share = point - Vec2::new(x as f32, y as f32);
        let row = |y| self.sample(&self.luma, x, y) * (1.0 - share.x) + self.sample(&self.luma, x + 1, y) * share.x;
        let luma = 1.164 * (row(y) * (1.0 - share.y) + row(y + 1) * share.y - 16.0);
        let [u, v] = match &self.chroma {
            Some([u, v]) => [self.sample(u, x, y) - 128.0, self.sample(v, x, y) - 128.0],
            None => [0.0; 2],
        };
        let rgb = Vec3::new(luma + 1.596 * v, luma - 0.392 * u - 0.813 * v, luma + 2.017 * u);
        (rgb / 255.0).clamp(Vec3::ZERO, Vec3::ONE)
    }

    /// Planes of red, green and blue, each of `size` by `size`.
    pub fn cut(&self, crop: &Crop, size: usize) -> Vec<f32> {
        let mut planes = vec![0.0; 3 * size * size];
        for row in 0..size {
            for column in 0..size {
                let rgb = self.rgb_at(crop.to_picture((Vec2::new(column as f32, row as f32) + 0.5) / size as f32));
                for (plane, value) in rgb.to_array().into_iter().enumerate() {
                    planes[(plane * size + row) * size + column] = value;
                }
            }
        }
        planes
    }
}
