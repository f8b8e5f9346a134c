//! `outhead compare`: the double-blind listening test of Breebaart and Schuijers (2008).

mod excerpt;
mod playhead;
mod scores;
mod trial;
mod versions;
mod view;

use std::ops::Range;
use std::path::PathBuf;
use std::time::Duration;

use anyhow::{Context, Result};
use outhead_engine::engine::{Layout, Mode};
use outhead_formats::text::{number, printable};

use super::control::save_setting;
use super::flags::{PlayerKeys, Selection, SettingFlags, choice};
use super::head_source::HeadSource;
use super::player::find_output;
use super::report::{print, print_rows};
use super::terminal::Screen;
use crate::config::assets::Assets;
use crate::config::folders::working_folder;
use crate::config::keys::{HRTF, Key, MODE, ROOM, TRACKER};
use excerpt::Excerpt;
use scores::ScoreSheet;
use trial::{Ending, Trial};
use versions::Version;

/// Short, because a daemon's tracker is passed on at this pace.
const TICK: Duration = Duration::from_millis(10);

#[derive(clap::Args)]
pub struct Arguments {
    /// Music to listen to, one trial a file
    #[arg(required = true, value_name = "FILE")]
    files: Vec<PathBuf>,
    /// A head, as a SOFA file or builtin; give several to compare heads
    #[arg(long = "hrtf", value_name = "FILE")]
    heads: Vec<String>,
    /// A room, as for the setting; give several to compare rooms
    #[arg(long = "room", value_name = "ROOM")]
    rooms: Vec<String>,
    /// Compare these modes, with commas between [default: the published versions and materialize]
    #[arg(long, value_delimiter = ',', value_parser = choice::<Mode>)]
    modes: Vec<Mode>,
    /// The seconds of each file to loop, such as 30-45 [default: the first two minutes]
    #[arg(long = "loop", value_name = "FROM-TO", value_parser = seconds_range)]
    range_s: Option<Range<f64>>,
    /// Go through the files this often, which narrows the intervals
    #[arg(long, default_value_t = 1, value_parser = clap::value_parser!(u16).range(1..))]
    rounds: u16,
    /// The CSV file that scores are added to
    #[arg(long, value_name = "FILE", default_value = "outhead-scores.csv")]
    scores: PathBuf,
    /// As for `render`
    #[arg(long, value_parser = choice::<Layout>)]
    layout: Option<Layout>,
    #[command(flatten)]
    flags: SettingFlags<CompareKeys>,
}

/// As for playing, and the tracker; but not what the test varies.
struct CompareKeys;

impl Selection for CompareKeys {
    fn includes(key: &Key) -> bool {
        let is_varied = [MODE.name, HRTF.name, ROOM.name].contains(&key.name);
        (PlayerKeys::includes(key) || key.name == TRACKER.name) && !is_varied
    }
}

fn seconds_range(text: &str) -> Result<Range<f64>, &'static str> {
    let range = text.split_once('-').and_then(|(from, to)| Some(number(from)?..number(to)?));
    range
        .filter(|range| range.end - range.start >= excerpt::SHORTEST_LOOP_S)
        .ok_or("give two times in seconds, at least half a second apart, such as 30-45")
}

pub fn run(arguments: &Arguments) -> Result<()> {
    let output = find_output(&arguments.flags)?;
    let settings = arguments.flags.settings(output.as_ref())?;
    let varied = [(&HRTF, &arguments.heads[..]), (&ROOM, &arguments.rooms[..])];
    let versions = versions::choose(&varied, &arguments.modes, &settings, &Assets::default())?;
    // Every file is tried now, so that none fails in the middle of the test.
    for file in &arguments.files {
        Excerpt::open(file, arguments.layout)?;
    }
    let output = output.context("there is no audio device to listen on; connect headphones")?;
    Screen::check("compare")?;
    let mut sheet = ScoreSheet::open(&arguments.scores)?;

    let head = HeadSource::open(&settings, &arguments.flags.layer)?;
    let mut screen = Screen::open()?;
    let total = arguments.files.len() * usize::from(arguments.rounds);
    let mut listen = || {
        for (index, file) in arguments.files.iter().cycle().take(total).enumerate() {
            screen.draw(view::draw_loading)?;
            let excerpt = Excerpt::load(file, arguments.layout, arguments.range_s.clone())?;
            let trial = Trial::start(excerpt, &versions, &output, &head, (index + 1, total))?;
            if run_trial(trial, &mut screen, &mut sheet)? == Ending::Quit {
                break;
            }
        }
        anyhow::Ok(())
    };
    let outcome = listen();
    drop(screen);
    let winner = summarise(&sheet, &versions, arguments)?;
    outcome?;
    for (key, value) in winner.iter().flat_map(|winner| &winner.choices) {
        offer_to_save(key, value, arguments)?;
    }
    Ok(())
}

fn run_trial(mut trial: Trial<'_>, screen: &mut Screen, sheet: &mut ScoreSheet) -> Result<Ending> {
    loop {
        trial.keep_playing()?;
        screen.draw(|frame| view::draw(frame, &trial))?;
        if let Some(key) = screen.key(TICK)?
            && let Some(ending) = trial.press(key, sheet)?
        {
            return Ok(ending);
        }
    }
}

/// Returns the version with the highest mean, if there is just one and it had a rival.
fn summarise<'a>(sheet: &ScoreSheet, versions: &'a [Version], arguments: &Arguments) -> Result<Option<&'a Version>> {
    let mut means: Vec<_> =
        versions.iter().filter_map(|version| Some((version, sheet.estimate(&version.name)?))).collect();
    if means.is_empty() {
        print("No scores were given.")?;
        return Ok(None);
    }
    means.sort_by(|a, b| b.1.mean.total_cmp(&a.1.mean));
    let rows = means.iter().map(|(version, estimate)| {
        let interval = estimate.half_interval.map_or("needs 2 scores".into(), |half| format!("± {half:.1}"));
        [version.name.clone(), format!("{:.1}", estimate.mean), interval, estimate.count.to_string()]
    });
    print_rows([["version", "mean", "95 % interval", "scores"].map(String::from)].into_iter().chain(rows))?;
    print(printable(&format!("The scores are in {}", arguments.scores.display())))?;
    match &means[..] {
        [(winner, best), (_, second), ..] if best.mean > second.mean => Ok(Some(winner)),
        _ => Ok(None),
    }
}

fn offer_to_save(key: &'static Key, value: &str, arguments: &Arguments) -> Result<()> {
    eprint!("Save {} as your {}? [y/N] ", printable(value), if key.name == HRTF.name { "head" } else { key.name });
    let mut answer = String::new();
    std::io::stdin().read_line(&mut answer)?;
    if answer.trim().to_lowercase().starts_with('y') {
        save_setting(key, &key.parse(value, &working_folder())?, &arguments.flags.config.location())?;
        print("Saved.")?;
    }
    Ok(())
}
