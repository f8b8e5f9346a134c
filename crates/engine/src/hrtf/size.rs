//! A head's time difference, scaled to the listener's.

use std::sync::Arc;

use super::HeadFilters;

/// The mean of the CIPIC database's listeners.
const MEAN_CIRCUMFERENCE_CM: f32 = 57.3;
/// What `side_delay_s` is for such a head, estimated from two human heads of the SONICOM set.
const MEAN_SIDE_DELAY_S: f32 = 750e-6;

/// Of the sphere with the same time difference, by Algazi and others (2001), for heads of one shape.
fn radius_mm(circumference_cm: f32) -> f32 {
    32.0 + 0.99 * circumference_cm
}

/// Only the delay between the ears changes. The spectra are shared.
pub fn resized(filters: &HeadFilters, circumference_cm: f32) -> HeadFilters {
    let wanted_s = MEAN_SIDE_DELAY_S * radius_mm(circumference_cm) / radius_mm(MEAN_CIRCUMFERENCE_CM);
    // The filters' own phases hold a part of the delay, so the lags have to change by a little more.
    let change_frames = (wanted_s - filters.side_delay_s()) * filters.timing.rate_hz as f32;
    let scale = (1.0 + change_frames / filters.side_lag_frames().max(1.0)).clamp(0.6, 1.5);
    let longest_lag = 2.0 * filters.timing.onset_frames() as f32;
    HeadFilters {
        timing: filters.timing,
        grid: Arc::clone(&filters.grid),
        spectra: Arc::clone(&filters.spectra),
        left_lags: filters.left_lags.iter().map(|lag| (scale * lag).clamp(-longest_lag, longest_lag)).collect(),
    }
}
