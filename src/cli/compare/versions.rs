//! What is compared.

use anyhow::Result;
use outhead_engine::engine::{Choice, Mode, Recipe};

use crate::cli::report::UsageError;
use crate::config::Settings;
use crate::config::assets::Assets;
use crate::config::folders::working_folder;
use crate::config::keys::Key;

/// Their letters stay clear of the other keys.
pub const MAX_VERSIONS: usize = 12;

pub struct Version {
    pub name: String,
    pub recipe: Recipe,
    pub choices: Choices,
}

/// The values that a version has for the settings that are compared.
type Choices = Vec<(&'static Key, String)>;

/// Every combination of the keys' values. A key with one value is only set.
fn combinations(varied: &[(&'static Key, &[String])], settings: &Settings) -> Result<Vec<(Settings, Choices)>> {
    let mut all = vec![(settings.clone(), Choices::new())];
    for &(key, values) in varied.iter().filter(|(_, values)| !values.is_empty()) {
        for (earlier, choices) in std::mem::take(&mut all) {
            for value in values {
                let (mut settings, mut choices) = (earlier.clone(), choices.clone());
                key.parse(value, &working_folder()).map_err(UsageError::wrap)?.apply_to(&mut settings);
                if values.len() > 1 {
                    choices.push((key, key.text(&settings)));
                }
                all.push((settings, choices));
            }
        }
    }
    Ok(all)
}

pub fn choose(
    varied: &[(&'static Key, &[String])],
    modes: &[Mode],
    settings: &Settings,
    assets: &Assets,
) -> Result<Vec<Version>> {
    let combinations = combinations(varied, settings)?;
    let own = settings.sound;
    let published = |name: &str, mode: Mode, aperture: f32| (name.to_owned(), mode, aperture);
    let named = |mode: Mode| published(mode.name(), mode, own.aperture);
    let sounds = match (modes, combinations.len()) {
        ([], 1) => vec![
            published("speakers at 30 degrees", Mode::Speakers, 1.0),
            published("speakers at 60 degrees", Mode::Speakers, 2.0),
            published("classic", Mode::Classic, 2.0),
            named(Mode::Materialize),
        ],
        // Heads and rooms are compared in a mode that uses them.
        ([], _) => {
            vec![named(if matches!(own.mode, Mode::Classic | Mode::Speakers | Mode::Unmix) {
                own.mode
            } else {
                Mode::Materialize
            })]
        }
        _ => modes.iter().copied().map(named).collect(),
    };

    let mut versions: Vec<Version> = Vec::new();
    for (settings, choices) in &combinations {
        let mut recipe = assets.recipe(settings)?;
        // All get the longest delay, or a jump in time would give `classic` away.
        recipe.match_delay_of = Mode::Classic;
        // Each trial matches its versions beforehand, and that must hold while they play.
        recipe.matches_loudness = false;
        let values: Vec<&str> = choices.iter().map(|(_, value)| value.as_str()).collect();
        for (name, mode, aperture) in &sounds {
            let name = if values.is_empty() { name.clone() } else { format!("{name} with {}", values.join(" and ")) };
            (recipe.sound.mode, recipe.sound.aperture) = (*mode, *aperture);
            if versions.iter().all(|version| version.name != name) {
                versions.push(Version { name, recipe: recipe.clone(), choices: choices.clone() });
            }
        }
    }
    match versions.len() {
        2..=MAX_VERSIONS => Ok(versions),
        count => Err(UsageError::wrap(format!(
            "these heads, rooms and modes make {count} versions; a test takes 2 to {MAX_VERSIONS}"
        ))),
    }
}
