//! What is compared.

use anyhow::Result;
use outhead_engine::engine::{Choice, Mode, Recipe};

use crate::cli::report::UsageError;
use crate::config::Settings;
use crate::config::assets::Assets;
use crate::config::folders::working_folder;
use crate::config::keys::HRTF;

/// Their letters stay clear of the other keys.
pub const MAX_VERSIONS: usize = 12;

pub struct Version {
    pub name: String,
    pub recipe: Recipe,
    /// The value of `hrtf` that it stands for, when heads are compared.
    pub head_setting: Option<String>,
}

fn settings_by_head(heads: &[String], settings: &Settings) -> Result<Vec<Settings>> {
    let mut all = vec![settings.clone(); heads.len().max(1)];
    for (settings, head) in all.iter_mut().zip(heads) {
        HRTF.parse(head, &working_folder())?.apply_to(settings);
    }
    Ok(all)
}

pub fn choose(heads: &[String], modes: &[Mode], settings: &Settings, assets: &Assets) -> Result<Vec<Version>> {
    let heads = settings_by_head(heads, settings)?;
    let own = settings.sound;
    let published = |name: &str, mode, aperture| {
        let mut sound = own;
        sound.mode = mode;
        sound.aperture = aperture;
        (name.to_owned(), sound)
    };
    let named = |mode: Mode| published(mode.name(), mode, own.aperture);
    let sounds = match (modes, heads.len()) {
        ([], 1) => vec![
            published("speakers at 30 degrees", Mode::Speakers, 1.0),
            published("speakers at 60 degrees", Mode::Speakers, 2.0),
            published("classic", Mode::Classic, 2.0),
            named(Mode::Materialize),
        ],
        // Heads are compared in a mode that uses one.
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
    for settings in &heads {
        let recipe = assets.recipe(settings)?;
        let head_setting = if heads.len() > 1 { Some(HRTF.text(settings)) } else { None };
        for (name, sound) in &sounds {
            let name = match &head_setting {
                Some(head) => format!("{name} with {head}"),
                None => name.clone(),
            };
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
