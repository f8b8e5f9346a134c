//! Becoming the default output: only when asked, only once, and not for good.

use crate::audio::STEREO_SINK;
use crate::audio::desktop::Desktop;

#[derive(Default)]
pub struct DefaultClaim {
    is_made: bool,
    earlier: Desktop,
}

impl DefaultClaim {
    /// The sink to make the default now, if any. `output` is where we play.
    pub fn update(&mut self, is_wanted: bool, desktop: &Desktop, output: Option<&str>) -> Option<String> {
        match (is_wanted, self.is_made) {
            (true, false) if desktop.has_own_sink => {
                self.is_made = true;
                self.earlier = desktop.clone();
                Some(STEREO_SINK.into())
            }
            (false, true) => {
                self.is_made = false;
                // Headphones that came later keep the sound, which must not jump to the loudspeakers.
                let newcomer = output.filter(|name| self.earlier.output(name).is_none());
                let earlier_default = self.earlier.default_sink.as_deref().filter(|_| !self.earlier.defaults_to_us());
                // A user who has chosen another default since then keeps it.
                newcomer.or(earlier_default).or(output).filter(|_| desktop.defaults_to_us()).map(Into::into)
            }
            _ => None,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::audio::desktop::Output;
    use crate::config::file::DeviceId;

    #[test]
    fn the_earlier_default_returns_unless_the_headphones_came_later() {
        let desktop = |default: &str, names: &[&str]| {
            let output = |&name: &&str| Output { id: DeviceId { name: name.into(), route: None }, ..Output::default() };
            Desktop {
                outputs: names.iter().map(output).collect(),
                default_sink: Some(default.into()),
                has_own_sink: true,
            }
        };
        let both = ["speakers", "headphones"];
        for (at_first, expected) in [(&both[..], "speakers"), (&both[..1], "headphones")] {
            let mut claim = DefaultClaim::default();
            assert_eq!(claim.update(true, &desktop("speakers", at_first), None).unwrap(), STEREO_SINK);
            assert_eq!(claim.update(false, &desktop(STEREO_SINK, &both), Some("headphones")).unwrap(), expected);
        }
    }
}
