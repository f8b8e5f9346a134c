//! The clock that poses are timed by. Whoever asks for a pose reads it too.

use std::sync::LazyLock;
use std::time::Instant;

/// Seconds since the first call. It makes no system call.
pub fn now_s() -> f64 {
    static START: LazyLock<Instant> = LazyLock::new(Instant::now);
    START.elapsed().as_secs_f64()
}
