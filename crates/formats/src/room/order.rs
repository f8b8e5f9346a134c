//! Which channels of a WAV file hold which loudspeaker. No file says so itself.

use std::fmt;

use anyhow::{Result, bail, ensure};

use crate::text::quoted;

/// Names, azimuths and elevations, as the makers place them. LFE has no place.
pub const POSITIONS: [(&str, f32, f32); 15] = [
    ("FL", -30.0, 0.0),
    ("FR", 30.0, 0.0),
    ("FC", 0.0, 0.0),
    ("SL", -90.0, 0.0),
    ("SR", 90.0, 0.0),
    ("BL", -135.0, 0.0),
    ("BR", 135.0, 0.0),
    ("WL", -60.0, 0.0),
    ("WR", 60.0, 0.0),
    ("TFL", -45.0, 30.0),
    ("TFR", 45.0, 30.0),
    ("TSL", -90.0, 30.0),
    ("TSR", 90.0, 30.0),
    ("TBL", -135.0, 30.0),
    ("TBR", 135.0, 30.0),
];

const HESUVI: &str = "FL SL BL FC-L FR-R FR-L SR-R SR-L BR-R BR-L FC-R WL WR TFL TFR TSL TSR TBL TBR";
const IMPULCIFER: &str = "FL FR FC LFE BL BR SL SR WL WR TFL TFR TSL TSR TBL TBR";
const ASH: &str = "FL FR FC LFE SL SR BL BR";
const TRUE_STEREO: &str = "FL FR";

#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub enum Order {
    #[default]
    Auto,
    Hesuvi,
    Impulcifer,
    Ash,
    /// Loudspeakers that each have a left and a right channel, or single ears such as `FL-L`.
    Listed(String),
}

/// A loudspeaker's index in [`POSITIONS`], with its left and right ear's channels.
pub type Assignment = (usize, [usize; 2]);

fn position(name: &str) -> Option<usize> {
    let name = match name {
        "C" => "FC",
        "RL" => "BL",
        "RR" => "BR",
        other => other,
    };
    POSITIONS.iter().position(|position| position.0 == name)
}

/// For each channel its loudspeaker and ear, or nothing for LFE.
fn channels(list: &str) -> Result<Vec<Option<(usize, usize)>>> {
    let mut channels = Vec::new();
    for word in list.split_whitespace() {
        let (name, ears) = match word.split_once('-') {
            None => (word, 0..2),
            Some((name, "L" | "LEFT")) => (name, 0..1),
            Some((name, "R" | "RIGHT")) => (name, 1..2),
            Some(_) => bail!("{} does not end in -L or -R", quoted(word)),
        };
        ensure!(
            name == "LFE" || position(name).is_some(),
            "{} is not auto, hesuvi, impulcifer or ash, nor a loudspeaker in a list such as \"{ASH}\"",
            quoted(word)
        );
        for channel in ears.map(|ear| Some((position(name)?, ear))) {
            ensure!(channel.is_none() || !channels.contains(&channel), "{word} is given twice");
            channels.push(channel);
        }
    }
    Ok(channels)
}

fn assign(list: &str, channel_count: usize) -> Vec<Assignment> {
    let mut channels = channels(list).unwrap_or_default();
    channels.truncate(channel_count);
    let find = |position: usize, ear: usize| channels.iter().position(|&channel| channel == Some((position, ear)));
    (0..POSITIONS.len()).filter_map(|position| Some((position, [find(position, 0)?, find(position, 1)?]))).collect()
}

impl Order {
    pub fn parse(text: &str) -> Result<Self> {
        let words: Vec<&str> = text.split([' ', '\t', ',', ';']).filter(|word| !word.is_empty()).collect();
        let list = words.join(" ").to_uppercase();
        Ok(match list.as_str() {
            "AUTO" => Self::Auto,
            "HESUVI" => Self::Hesuvi,
            "IMPULCIFER" => Self::Impulcifer,
            "ASH" => Self::Ash,
            _ => {
                let named = channels(&list)?.into_iter().flatten().count();
                ensure!(named > 0, "it names no loudspeaker; give a list such as \"{ASH}\", or auto");
                ensure!(named == 2 * assign(&list, usize::MAX).len(), "a loudspeaker in it has only one ear");
                Self::Listed(list)
            }
        })
    }

    pub(super) fn true_stereo() -> Self {
        Self::Listed(TRUE_STEREO.into())
    }

    /// Nothing if a file with so many channels cannot be in this order.
    pub(super) fn assign(&self, channel_count: usize) -> Option<Vec<Assignment>> {
        let list = match (self, channel_count) {
            (Self::Hesuvi, 14..=30) => HESUVI,
            (Self::Impulcifer, 16..=32) => IMPULCIFER,
            (Self::Ash, 16) => ASH,
            (Self::Listed(list), _) if channels(list).is_ok_and(|channels| channels.len() == channel_count) => list,
            _ => return None,
        };
        channel_count.is_multiple_of(2).then(|| assign(list, channel_count))
    }

    /// From what ASH writes beside its 16 channels: lines such as `FL: left=0, right=1`.
    pub(super) fn from_ash_notes(text: &str) -> Option<Self> {
        let mut names = vec![String::new(); 16];
        for (name, channels) in text.lines().filter_map(|line| line.split_once(": left=")) {
            let (left, right) = channels.split_once(", right=")?;
            for (channel, ear) in [(left, "L"), (right, "R")] {
                *names.get_mut(channel.trim().parse::<usize>().ok()?)? = format!("{}-{ear}", name.trim());
            }
        }
        // Only LFE may have no line.
        let loudspeaker_ears = names.iter().filter(|name| !name.is_empty() && !name.starts_with("LFE")).count();
        if loudspeaker_ears < 14 {
            return None;
        }
        names.iter_mut().filter(|name| name.is_empty()).for_each(|name| *name = "LFE-L".into());
        Self::parse(&names.join(" ")).ok()
    }
}

impl fmt::Display for Order {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(match self {
            Self::Auto => "auto",
            Self::Hesuvi => "hesuvi",
            Self::Impulcifer => "impulcifer",
            Self::Ash => "ash",
            Self::Listed(list) => list,
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn orders_are_read_as_people_write_them() {
        let parse = |text| Order::parse(text).map(|order| order.to_string()).map_err(|error| error.to_string());
        assert_eq!(parse(" HeSuVi ").unwrap(), "hesuvi");
        assert_eq!(parse("fl-l,fr-l; fl-r  fr-r").unwrap(), "FL-L FR-L FL-R FR-R");
        assert_eq!(Order::parse("fl-l fr-l fl-r fr-r").unwrap().assign(4).unwrap(), [(0, [0, 2]), (1, [1, 3])]);
        for (text, cause) in [("FL FL", "twice"), ("FL-L FR", "one ear"), ("hesuv", "not auto"), ("", "no loudspeaker")]
        {
            assert!(parse(text).unwrap_err().contains(cause), "{text}");
        }
    }
}
