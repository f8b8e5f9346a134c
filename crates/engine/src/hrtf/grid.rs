//! Triangles over the sphere, between the measured directions and stand-ins for missing regions.

use anyhow::{Result, ensure};
use delaunator::Point;
use glam::{DVec3, Mat3A, Vec3A};

use crate::geometry::even_directions;

/// A direction farther than this from every measured one gets a stand-in.
const GAP_DEG: f32 = 20.0;
const STAND_IN_CANDIDATES: usize = 160;
const DONORS_PER_STAND_IN: usize = 12;

pub struct Grid {
    /// The measured directions, then the stand-ins.
    pub vertices: Vec<Vec3A>,
    /// For each stand-in, the measured directions that it is mixed from, with their weights.
    pub stand_ins: Vec<Vec<(usize, f32)>>,
    triangles: Vec<Triangle>,
}

struct Triangle {
    /// Takes a direction to its corners' vector-base weights.
    to_weights: Mat3A,
    corners: [u32; 3],
    /// The triangle across the side opposite each corner.
    neighbours: [u32; 3],
}

impl Grid {
    pub fn new(measured: &[Vec3A]) -> Result<Self> {
        let is_in_gap = |point: &Vec3A| measured.iter().all(|known| known.dot(*point) < GAP_DEG.to_radians().cos());
        let gaps: Vec<Vec3A> = even_directions(STAND_IN_CANDIDATES).filter(is_in_gap).collect();
        let vertices = [measured, &gaps].concat();
        let stand_ins = gaps.iter().map(|&gap| donors(measured, gap)).collect();
        Ok(Self { triangles: link(&vertices, &hull(&vertices))?, vertices, stand_ins })
    }

    /// Finds the corners around `direction` and their weights, which add up to 1.
    ///
    /// The search walks from `triangle` and leaves its result there, so a slowly moving source
    /// costs one step.
    #[inline(always)]
    pub fn locate(&self, direction: Vec3A, triangle: &mut u32) -> ([u32; 3], Vec3A) {
        // Walks on a Delaunay mesh always end. The bound is for rounding errors.
        let mut steps_left = 1000;
        loop {
            let current = &self.triangles[*triangle as usize];
            let weights = current.to_weights * direction;
            if weights.min_element() >= -1e-4 || steps_left == 0 {
                let weights = weights.max(Vec3A::splat(1e-12));
                return (current.corners, weights / weights.element_sum());
            }
            *triangle = current.neighbours[weights.min_position()];
            steps_left -= 1;
        }
    }

    /// The share of the sphere that each measured direction speaks for, stand-ins included.
    pub fn solid_angle_shares(&self) -> Vec<f32> {
        let mut areas = vec![0.0; self.vertices.len()];
        for triangle in &self.triangles {
            let [a, b, c] = triangle.corners.map(|corner| self.vertices[corner as usize]);
            let area = (b - a).cross(c - a).length();
            triangle.corners.iter().for_each(|&corner| areas[corner as usize] += area);
        }
        let total: f32 = areas.iter().sum();
        let stand_in_areas = areas.split_off(self.vertices.len() - self.stand_ins.len());
        for (donors, area) in self.stand_ins.iter().zip(stand_in_areas) {
            donors.iter().for_each(|&(donor, weight)| areas[donor] += weight * area);
        }
        areas.iter().map(|area| area / total).collect()
    }
}

/// Directions equally far to the side have about the same interaural cues, so they count most.
fn donors(measured: &[Vec3A], gap: Vec3A) -> Vec<(usize, f32)> {
    const SIDEWAYS_TOLERANCE: f32 = 0.08;
    let cost =
        |known: &Vec3A| ((known.x - gap.x) / SIDEWAYS_TOLERANCE).powi(2) + 2.0 * known.distance_squared(gap).ln();
    let mut donors: Vec<(usize, f32)> = measured.iter().map(cost).enumerate().collect();
    let count = DONORS_PER_STAND_IN.min(donors.len());
    donors.select_nth_unstable_by(count - 1, |a, b| a.1.total_cmp(&b.1));
    donors.truncate(count);
    let lowest = donors.iter().map(|donor| donor.1).fold(f32::INFINITY, f32::min);
    let total: f32 = donors.iter().map(|donor| (lowest - donor.1).exp()).sum();
    donors.iter().map(|&(index, cost)| (index, (lowest - cost).exp() / total)).collect()
}

/// The convex hull, each triangle counterclockwise from outside.
///
/// Projected stereographically from one of its points, the hull is a plane Delaunay triangulation
/// plus a fan from that point to the outline.
fn hull(vertices: &[Vec3A]) -> Vec<[u32; 3]> {
    // Regular grids put many points on one circle. A tiny fixed shake settles those ties.
    let mut random = fastrand::Rng::with_seed(1);
    let mut shake = || DVec3::new(random.f64(), random.f64(), random.f64()) * 1e-6;
    let points: Vec<DVec3> = vertices.iter().map(|vertex| (vertex.as_dvec3() + shake()).normalize()).collect();
    let apex = points.len() - 1;
    let (u, v) = points[apex].any_orthonormal_pair();
    let project = |point: &DVec3| {
        let depth = 1.0 - point.dot(points[apex]);
        Point { x: point.dot(u) / depth, y: point.dot(v) / depth }
    };
    let plane = delaunator::triangulate(&points[..apex].iter().map(project).collect::<Vec<Point>>());
    let outline = plane.hull.iter().zip(plane.hull.iter().cycle().skip(1));
    let triangles = plane.triangles.as_chunks().0.iter().copied().chain(outline.map(|(&a, &b)| [a, b, apex]));
    let outward = |[a, b, c]: [usize; 3]| {
        let corners = if points[a].cross(points[b]).dot(points[c]) > 0.0 { [a, b, c] } else { [a, c, b] };
        corners.map(|corner| corner as u32)
    };
    triangles.map(outward).collect()
}

fn link(vertices: &[Vec3A], triangles: &[[u32; 3]]) -> Result<Vec<Triangle>> {
    let side = |corners: &[u32; 3], opposite: usize| (corners[(opposite + 1) % 3], corners[(opposite + 2) % 3]);
    let mut sides_from: Vec<Vec<(u32, u32)>> = vec![Vec::new(); vertices.len()];
    for (index, corners) in triangles.iter().enumerate() {
        for (from, to) in [0, 1, 2].map(|opposite| side(corners, opposite)) {
            sides_from[from as usize].push((to, index as u32));
        }
    }
    let triangle = |corners: &[u32; 3]| {
        let [a, b, c] = corners.map(|corner| vertices[corner as usize].as_dvec3());
        let to_weights = Mat3A::from(glam::DMat3::from_cols(a, b, c).inverse().as_mat3());
        let neighbours = [0, 1, 2].map(|opposite| {
            let (from, to) = side(corners, opposite);
            sides_from[to as usize].iter().find(|side| side.0 == from).map(|side| side.1)
        });
        let is_sound = to_weights.is_finite() && !neighbours.contains(&None);
        ensure!(is_sound, "the directions in SourcePosition cannot be joined into triangles");
        Ok(Triangle { to_weights, corners: *corners, neighbours: neighbours.map(Option::unwrap_or_default) })
    };
    triangles.iter().map(triangle).collect()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::geometry::direction;

    #[test]
    fn weights_rebuild_any_direction_on_spheres_rings_and_patches() {
        let lattice = |azimuths: std::ops::Range<i32>, elevations: std::ops::Range<i32>, step: f32| -> Vec<Vec3A> {
            azimuths
                .flat_map(|a| elevations.clone().map(move |e| direction(a as f32 * step, e as f32 * step)))
                .collect()
        };
        for measured in [lattice(0..72, -8..18, 5.0), lattice(0..360, 0..1, 1.0), lattice(-5..6, -2..3, 10.0)] {
            let grid = Grid::new(&measured).unwrap();
            assert!((grid.solid_angle_shares().iter().sum::<f32>() - 1.0).abs() < 1e-3);
            let mut triangle = 0;
            for wanted in even_directions(2000).chain(measured.iter().copied()) {
                let (corners, weights) = grid.locate(wanted, &mut triangle);
                let rebuilt: Vec3A = (0..3).map(|n| grid.vertices[corners[n] as usize] * weights[n]).sum();
                assert!(rebuilt.normalize().distance(wanted) < 1e-3, "{wanted}");
            }
        }
    }
}
