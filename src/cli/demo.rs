//! `outhead demo`.

use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use anyhow::{Context, Result};
use outhead_engine::engine::{Chain, Engine, Interleaved, Layout, Recipe};

use super::demo_scene::{RATE_HZ, SCRIPT, head_turn, music};
use super::flags::{PlayerKeys, SettingFlags};
use super::player::{Player, find_output};
use super::render::{Job, progress_bar};
use crate::config::DeviceId;
use crate::config::assets::Assets;

#[derive(clap::Args)]
pub struct Arguments {
    /// Write a .wav or .flac file instead of playing
    #[arg(value_name = "OUT")]
    target: Option<PathBuf>,
    #[command(flatten)]
    flags: SettingFlags<PlayerKeys>,
}

pub fn run(arguments: &Arguments) -> Result<()> {
    let output = if arguments.target.is_some() { None } else { find_output(&arguments.flags)? };
    let assets = Assets::default();
    let _checked = assets.check_files(&arguments.flags.layer.settings())?;
    let (recipe, problems) = assets.recipe_without_bad_files(&arguments.flags.settings(output.as_ref())?)?;
    for problem in problems {
        log::warn!("{problem:#}; the demo goes without it");
    }
    match (&arguments.target, output) {
        (Some(target), _) => write(recipe, target),
        (None, Some(output)) => play(&recipe, &output),
        (None, None) => {
            let mut names = (1..1000).map(|n| {
                PathBuf::from(if n == 1 { "outhead-demo.wav".into() } else { format!("outhead-demo-{n}.wav") })
            });
            let target = names
                .find(|name| !name.exists())
                .context("there is no audio device; name a file to write the demo to")?;
            log::info!("there is no audio device, so the demo goes to {}; play it on headphones", target.display());
            write(recipe, &target)
        }
    }
}

fn write(recipe: Recipe, target: &Path) -> Result<()> {
    let music = music();
    let mut blocks = music.chunks(1 << 14);
    let job = Job {
        recipe,
        layout: Layout::Stereo,
        rate_hz: RATE_HZ,
        track: head_turn(),
        stated_frames: Some(music.len() as u64 / 2),
    };
    job.write(target, |samples| {
        let Some(block) = blocks.next() else { return Ok(false) };
        block.clone_into(samples);
        Ok(true)
    })
}

fn play(recipe: &Recipe, output: &DeviceId) -> Result<()> {
    let (music, track, played) = (music(), head_turn(), Arc::new(AtomicUsize::new(0)));
    let (total, position) = (music.len() / 2, Arc::clone(&played));
    let mut engine = Engine::new(Chain::new(recipe, &[Layout::Stereo], RATE_HZ));
    let mut player = Player::start(output, RATE_HZ, move |frames| {
        let start = position.fetch_add(frames.len(), Relaxed).min(total);
        frames.fill([0.0; 2]);
        let mut buffers =
            Interleaved { input: &music[2 * start..], channel_count: 2, output: frames.as_flattened_mut() };
        engine.process(&mut buffers, |frame| track.at((start + frame) as f64 / f64::from(RATE_HZ)));
    })?;
    log::info!("playing on {}; keep your head still", output.name);
    let (progress, mut script) = (progress_bar(Some(total as u64)), SCRIPT.iter().peekable());
    while let frames = played.load(Relaxed)
        && frames < total
    {
        if let Some((.., caption)) = script.next_if(|(start_s, ..)| frames as f32 >= start_s * RATE_HZ as f32) {
            progress.suspend(|| log::info!("{caption}"));
        }
        progress.set_position(frames as u64);
        player.check()?;
        std::thread::sleep(Duration::from_millis(100));
    }
    Ok(())
}
