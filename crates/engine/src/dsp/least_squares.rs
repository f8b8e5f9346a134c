//! Filters for two loudspeakers that bring the sound at some ears nearest to a target, at one frequency.

use rustfft::num_complex::Complex32;

/// By input, or by loudspeaker.
pub type Row = [Complex32; 2];

/// H = (CᴴC + βI)⁻¹ CᴴT, with a row for each loudspeaker. The plant C and the target T have one for each ear.
///
/// With T = I, no sound comes out more than 1 / (2√β) times as strong as it went in.
pub fn solve(plant: &[Row], target: &[Row], beta: f32) -> [Row; 2] {
    let from_plant = |other: &[Row]| {
        [0, 1].map(|row| [0, 1].map(|column| plant.iter().zip(other).map(|(c, x)| c[row].conj() * x[column]).sum()))
    };
    let ([[a, b], [c, d]], wanted): ([Row; 2], [Row; 2]) = (from_plant(plant), from_plant(target));
    let (a, d) = (a + beta, d + beta);
    let determinant = (a * d - b * c).re.max(1e-20);
    [[d, -b], [-c, a]].map(|inverse| {
        [0, 1].map(|input| (inverse[0] * wanted[0][input] + inverse[1] * wanted[1][input]) / determinant)
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_error_is_orthogonal_to_the_plant_and_the_boost_is_bounded() {
        let mut random = fastrand::Rng::with_seed(1);
        let mut rows = |count: usize| -> Vec<Row> {
            (0..count).map(|_| [(); 2].map(|()| Complex32::new(random.f32() - 0.5, random.f32() - 0.5))).collect()
        };
        let identity = [[1.0, 0.0], [0.0, 1.0]].map(|row| row.map(Complex32::from));
        for _ in 0..200 {
            let (plant, target) = (rows(4), rows(4));
            let filters = solve(&plant, &target, 0.0);
            for (speaker, input) in [(0, 0), (0, 1), (1, 0), (1, 1)] {
                let error = |(c, t): (&Row, &Row)| {
                    c[speaker].conj() * (c[0] * filters[0][input] + c[1] * filters[1][input] - t[input])
                };
                assert!(plant.iter().zip(&target).map(error).sum::<Complex32>().norm() < 1e-4);
            }
            let (canceller, input) = (solve(&rows(2), &identity, 1.0 / 64.0), rows(1)[0]);
            let power = |row: Row| row[0].norm_sqr() + row[1].norm_sqr();
            assert!(power(canceller.map(|row| row[0] * input[0] + row[1] * input[1])) <= 16.001 * power(input));
        }
    }
}
