//! What is compared.

use anyhow::Result;

use crate::cli::report::UsageError;
use crate::config::Settings;
use crate::config::assets::Assets;
use crate::config::folders::working_folder;
use crate::config::keys::HRTF;
use crate::engine::{Choice, Mode, Recipe, Sound};

/// Their letters stay clear of the other keys.
pub const MAX_VERSIONS: usize = 12;

pub struct Version {
    pub name: String,
    pub recipe: Recipe,
    /// The value of `hrtf` that it stands for, when heads are compared.
    pub head_setting: Option<String>,
}

pub fn choose(heads: &[String], modes: &[Mode], settings: &Settings, assets: &Assets) -> Result<Vec<Version>> {
    let with_head = |head: &String| {
        let mut settings = settings.clone();
        (HRTF.set)(&mut settings, head, &working_folder()).map(|()| settings)
    };
    let heads =
        if heads.is_empty() { vec![settings.clone()] } else { heads.iter().map(with_head).collect::<Result<_>>()? };
    let own = settings.sound;
    let named = |mode: Mode| (mode.name().to_owned(), Sound { mode, ..own });
    let published = |name: &str, mode, aperture| (name.to_owned(), Sound { mode, aperture, ..own });
    let sounds = match (modes, heads.len()) {
        ([], 1) => vec![
            published("speakers at 30 degrees", Mode::Speakers, 1.0),
            published("speakers at 60 degrees", Mode::Speakers, 2.0),
            published("classic", Mode::Classic, 2.0),
            named(Mode::Materialize),
        ],
        // Heads are compared in a mode that uses one.
        ([], _) => {
            vec![named(if matches!(own.mode, Mode::Classic | Mode::Speakers) { own.mode } else { Mode::Materialize })]
        }
        _ => modes.iter().copied().map(named).collect(),
    };

    let mut versions: Vec<Version> = Vec::new();
    for settings in &heads {
        let (recipe, head_setting) = (assets.recipe(settings)?, (heads.len() > 1).then(|| HRTF.text(settings)));
        for (name, sound) in &sounds {
            let name = head_setting.as_ref().map_or_else(|| name.clone(), |head| format!("{name} with {head}"));
            // All get the longest delay, or a jump in time would give `classic` away.
            let recipe = Recipe { sound: *sound, match_delay_of: Mode::Classic, ..recipe.clone() };
            if versions.iter().all(|version| version.name != name) {
                versions.push(Version { name, recipe, head_setting: head_setting.clone() });
            }
        }
    }
    match versions.len() {
        2..=MAX_VERSIONS => Ok(versions),
        count => Err(UsageError::wrap(format!(
            "these heads and modes make {count} versions; a test takes 2 to {MAX_VERSIONS}"
        ))),
    }
}
