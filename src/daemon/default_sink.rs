//! Becoming the default output: only when asked, only once, and not for good.

use crate::audio::STEREO_SINK;
use crate::audio::desktop::Desktop;

#[derive(Default)]
pub struct DefaultClaim {
    is_made: bool,
    earlier_default: Option<String>,
}

impl DefaultClaim {
    /// The sink to make the default now, if any. `output` is where we play.
    pub fn update(&mut self, is_wanted: bool, desktop: &Desktop, output: Option<&str>) -> Option<String> {
        match (is_wanted, self.is_made) {
            (true, false) if desktop.has_own_sink => {
                self.is_made = true;
                self.earlier_default = desktop.default_sink.clone().filter(|_| !desktop.defaults_to_us());
                Some(STEREO_SINK.into())
            }
            (false, true) => {
                self.is_made = false;
                // A user who has chosen another default since then keeps it.
                self.earlier_default.take().or(output.map(Into::into)).filter(|_| desktop.defaults_to_us())
            }
            _ => None,
        }
    }
}
