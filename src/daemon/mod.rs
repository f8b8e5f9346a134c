//! `outhead run`: the wiring between configuration, back end, tracker and D-Bus.

mod announcement;
pub mod bus;
pub mod checks;
mod descriptions;
mod file_watcher;
mod instance;
mod layers;
mod loader;
pub mod service_unit;
pub mod status;
mod supervisor;

use std::sync::Arc;

use anyhow::Result;
use crossbeam_channel::Sender;
use signal_hook::consts::{SIGHUP, SIGINT, SIGTERM};
use signal_hook::iterator::Signals;

use crate::audio::guard::Guard;
use crate::config::Layer;
use crate::config::assets::Assets;
use crate::config::file::Config;
use crate::config::location::Location;
use layers::Layers;
use supervisor::{Request, Supervisor};

fn forward_signals(requests: Sender<Request>) -> Result<()> {
    let mut signals = Signals::new([SIGHUP, SIGINT, SIGTERM])?;
    let forward = move || {
        for signal in signals.forever() {
            let request = if signal == SIGHUP { Request::Reload } else { Request::Stop };
            if requests.send(request).is_err() {
                return;
            }
        }
    };
    std::thread::Builder::new().name("signals".into()).spawn(forward)?;
    Ok(())
}

/// Plays until SIGINT or SIGTERM.
pub fn run(location: Location, flags: Layer) -> Result<()> {
    crate::allocator::return_large_blocks();
    let assets = Arc::new(Assets::default());
    let config = Config::load(&location)?;
    // A file that a flag names is a mistake of this moment. One in the configuration may come back.
    let checked = assets.check_files(&flags.settings())?;
    let layers = Layers::new(location, config, flags);
    let _instance = instance::claim()?;
    let guard = Guard::new(instance::claim_guard_lock()?);
    let (requests, inbox) = crossbeam_channel::unbounded();
    forward_signals(requests.clone())?;
    let (announcer, announcements) = tokio::sync::mpsc::channel(256);
    let supervisor = Supervisor::new(layers, Arc::clone(&assets), guard, announcer)?;
    drop(checked);
    bus::service::start(requests, assets, supervisor.engine(), supervisor.feed.clone(), announcements)?;
    supervisor.run(&inbox)
}

/// What routing would go by in a daemon that started now.
pub fn wishes(location: Location, config: Config, flags: Layer) -> crate::routing::Wishes {
    Layers::new(location, config, flags).wishes()
}
