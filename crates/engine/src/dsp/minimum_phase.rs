//! Minimum-phase responses for given magnitudes, two at a time, by folding the cepstrum.

use super::pair_fft::PairFft;
use super::simd::*;

pub struct MinimumPhase {
    fft: PairFft,
    /// After `responses`: the log magnitudes as real parts, the unwrapped phases as imaginary parts.
    log_spectrum: Vec<BinPair>,
    spectrum: Vec<BinPair>,
    folded: Vec<f32>,
}

impl MinimumPhase {
    pub fn new(size: usize) -> Self {
        let fft = PairFft::new(size);
        Self { log_spectrum: fft.new_spectrum(), spectrum: fft.new_spectrum(), folded: vec![0.0; size + 2], fft }
    }

    /// Takes natural logarithms of size/2 magnitudes per channel. Returns the two responses,
    /// interleaved.
    #[inline(always)]
    pub fn responses<S: Simd>(&mut self, simd: S, log_magnitudes: [&[f32]; 2]) -> &[f32] {
        let size = self.folded.len() - 2;
        for (channel, values) in log_magnitudes.into_iter().enumerate() {
            for (pair, group) in self.log_spectrum.iter_mut().zip(lanes(values)) {
                pair[channel] = Bins { re: *group, im: [0.0; LANES] };
            }
        }
        let log_nyquist = log_magnitudes.map(|values| values[size / 2 - 1]);
        let cepstrum = self.fft.inverse(simd, &self.log_spectrum, log_nyquist);
        for (folded, value) in self.folded.iter_mut().zip(cepstrum) {
            *folded = value * (2.0 / size as f32);
        }
        for end in [0, 1, size, size + 1] {
            self.folded[end] *= 0.5;
        }
        self.fft.input()[..size + 2].copy_from_slice(&self.folded);
        self.fft.forward(simd, &mut self.log_spectrum);

        let scale = 1.0 / size as f32;
        for (bins, logarithm) in self.spectrum.as_flattened_mut().iter_mut().zip(self.log_spectrum.as_flattened()) {
            let logarithm = logarithm.load(simd);
            let turns = logarithm.im * (1.0 / std::f32::consts::TAU);
            bins.store(WideComplex::phasor(turns).scale(exp(logarithm.re) * scale));
        }
        self.fft.inverse(simd, &self.spectrum, log_nyquist.map(|value| value.exp() * scale))
    }

    /// The phase of the last responses at a fractional bin: the second channel's less the first's.
    pub fn phase_difference_rad(&self, bin: f32) -> f32 {
        let at = |bin: usize| {
            let [first, second] = &self.log_spectrum[bin / LANES];
            second.im[bin % LANES] - first.im[bin % LANES]
        };
        let below = bin as usize;
        at(below) + (at(below + 1) - at(below)) * bin.fract()
    }
}
