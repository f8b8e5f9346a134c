//! `outhead headphones`.

use std::path::PathBuf;

use anyhow::{Context, Result, bail};
use outhead_formats::text::{printable, quoted};
use serde_json::json;

use super::control::repeat_warnings;
use super::flags::ConfigFlag;
use super::player::output_for;
use super::report::{print, print_json, print_rows};
use crate::audio::connect::survey;
use crate::config::file::Config;
use crate::config::keys::EQ;
use crate::config::location::Location;
use crate::config::{DeviceId, Layer, Setting, save};
use crate::daemon::bus::client::Client;
use crate::headphones::index::{self, Entry};
use crate::headphones::search::{named, search};
use crate::headphones::store::{self, Freshness};

const MOST_MATCHES: usize = 30;

#[derive(clap::Args)]
pub struct Arguments {
    #[command(subcommand)]
    action: Action,
    /// Download again what is stored
    #[arg(long, global = true)]
    refresh: bool,
}

#[derive(clap::Subcommand)]
enum Action {
    /// List the models that match, best first; with no words, those that match the current output
    Search {
        words: Vec<String>,
        /// Print them as JSON
        #[arg(long)]
        json: bool,
        #[command(flatten)]
        config: ConfigFlag,
    },
    /// Download a model's correction from AutoEQ, and save it as the current output's eq
    Use {
        /// The whole name, as `search` prints it
        #[arg(required = true)]
        name: Vec<String>,
        /// Who measured it [default: the one that AutoEQ trusts most]
        #[arg(long, value_name = "SOURCE")]
        by: Option<String>,
        #[command(flatten)]
        config: ConfigFlag,
    },
}

pub fn run(arguments: &Arguments) -> Result<()> {
    let freshness = if arguments.refresh { Freshness::Download } else { Freshness::Stored };
    match &arguments.action {
        Action::Search { words, json, config } => {
            let query = if words.is_empty() { output_description(&config.location())? } else { words.join(" ") };
            print_matches(&index::parse(&store::index(freshness)?)?, &query, *json)
        }
        Action::Use { name, by, config } => {
            let text = store::index(freshness)?;
            let entry = choose(&index::parse(&text)?, &name.join(" "), by.as_deref())?;
            let path = store::preset(&entry, freshness)?;
            let whose = save_as_eq(path.clone(), &config.location())?;
            print(printable(&format!("{}, measured by {}, is now the eq of {whose}.", entry.name, entry.source)))?;
            print(printable(&format!("The preset is AutoEQ's, and is kept as {}", path.display())))
        }
    }
}

fn output_description(location: &Location) -> Result<String> {
    let description = match Client::to_running_daemon() {
        Some((_, status)) => status.output_description,
        None => {
            let (output, desktop) = (output_for(location, &Layer::default())?, survey().ok());
            let sinks = desktop.into_iter().flat_map(|(_, desktop)| desktop.sinks);
            sinks.filter(|sink| Some(&sink.id) == output.as_ref()).map(|sink| sink.description).next()
        }
    };
    let description =
        description.context("there is no output to go by; connect the headphones, or give some words of their name")?;
    log::info!("the output calls itself {}", quoted(&description));
    Ok(description)
}

fn print_matches(entries: &[Entry<'_>], query: &str, as_json: bool) -> Result<()> {
    let mut matches = search(entries, query);
    if matches.is_empty() {
        log::info!(
            "no model matches {}; try fewer words, the name on the headphones themselves, or --refresh",
            quoted(query)
        );
    } else if matches.len() > MOST_MATCHES {
        log::info!("these are the best {MOST_MATCHES} of {} matches", matches.len());
        matches.truncate(MOST_MATCHES);
    }
    if as_json {
        return print_json(
            &matches.iter().map(|entry| json!({ "name": entry.name, "by": entry.source })).collect::<Vec<_>>(),
        );
    }
    print_rows(matches.iter().map(|entry| [entry.name.to_owned(), format!("by {}", entry.source)]))
}

fn choose<'a>(entries: &[Entry<'a>], name: &str, source: Option<&str>) -> Result<Entry<'a>> {
    let results = named(entries, name);
    if results.is_empty() {
        let nearest: Vec<String> = search(entries, name).iter().take(3).map(|entry| quoted(entry.name)).collect();
        if nearest.is_empty() {
            bail!("no model is called {}; look for it with `outhead headphones search`", quoted(name));
        }
        bail!("no model is called just {}; give the whole name, such as {}", quoted(name), nearest.join(" or "));
    }
    let is_wanted =
        |entry: &&Entry<'_>| source.is_none_or(|source| entry.source.to_lowercase().contains(&source.to_lowercase()));
    let sources: Vec<&str> = results.iter().map(|entry| entry.source).collect();
    results
        .iter()
        .find(is_wanted)
        .copied()
        .with_context(|| format!("{} was measured only by {}", results[0].name, sources.join("; ")))
}

/// Returns what it was saved for.
fn save_as_eq(path: PathBuf, location: &Location) -> Result<String> {
    const ANY: &str = "any output that has none of its own, since none is connected";
    let settings = Setting::Eq(Some(path)).over_defaults();
    if !location.is_explicit
        && let Some((client, status)) = Client::to_running_daemon()
    {
        client.save(EQ.name, &EQ.text(&settings), status.output.is_some())?;
        repeat_warnings();
        if status.plain {
            log::warn!(
                "the output is not known to be headphones, so it is not corrected; if it is, `outhead set --profile device headphones`"
            );
        }
        return Ok(status.output.unwrap_or_else(|| ANY.into()));
    }
    let config = Config::load(location)?;
    let profile_of = |output: DeviceId| {
        config.profiles_of(&output).last().map_or_else(|| output.profile_name(), |(name, _)| (*name).to_owned())
    };
    let profile = output_for(location, &Layer::default())?.map(profile_of);
    save::save(location, profile.as_deref(), &EQ, &settings)?;
    Ok(profile.unwrap_or_else(|| ANY.into()))
}
