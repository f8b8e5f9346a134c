//! Frequency bands spaced like those of the ear.

use std::ops::Range;

/// The place of a frequency on the ERB scale.
pub fn erb_number(hz: f32) -> f32 {
    21.4 * (1.0 + 0.00437 * hz).log10()
}

pub fn hz_of_erb_number(number: f32) -> f32 {
    (10f32.powf(number / 21.4) - 1.0) / 0.00437
}

const TOP_HZ: f32 = 20_000.0;

fn edge_bin(edge: usize, band_count: usize, bin_count: usize, bin_hz: f32) -> usize {
    let top_hz = TOP_HZ.min(bin_count as f32 * bin_hz);
    (hz_of_erb_number(erb_number(top_hz) * edge as f32 / band_count as f32) / bin_hz).round() as usize
}

/// At most `band_count` bands that cover every bin. Bands narrower than a bin are merged.
pub fn merged_erb_bands(band_count: usize, bin_count: usize, bin_hz: f32) -> Vec<Range<usize>> {
    let mut edges: Vec<usize> = (0..band_count).map(|edge| edge_bin(edge, band_count, bin_count, bin_hz)).collect();
    edges.push(bin_count);
    edges.dedup();
    edges.windows(2).map(|pair| pair[0]..pair[1]).collect()
}

/// Exactly `band_count` bands that cover every bin. Bands narrower than a bin are widened.
pub fn exact_erb_bands(band_count: usize, bin_count: usize, bin_hz: f32) -> Vec<Range<usize>> {
    let mut start = 0;
    let bands = (1..=band_count).map(|edge| {
        let end = if edge == band_count { bin_count } else { edge_bin(edge, band_count, bin_count, bin_hz) };
        let band = start..end.max(start + 1);
        start = band.end;
        band
    });
    bands.collect()
}

/// The middle of a band as a fractional bin. Ultrasound in the top band does not count.
pub fn centre_bin(band: &Range<usize>, bin_hz: f32) -> f32 {
    let last = ((band.end - 1) as f32).min((TOP_HZ / bin_hz).max(band.start as f32));
    0.5 * (band.start as f32 + last)
}
