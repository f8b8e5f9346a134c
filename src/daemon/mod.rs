//! `outhead run`: the wiring between configuration, back end, tracker and D-Bus.

pub mod bus;
mod default_sink;
mod instance;
mod layers;
pub mod safety_net;
pub mod service_unit;
pub mod status;
mod supervisor;
mod watchers;

use std::sync::Arc;

use anyhow::Result;

use crate::config::Layer;
use crate::config::assets::Assets;
use crate::config::file::Location;

/// Left alone, glibc raises this limit as large blocks are freed, and then keeps such blocks for good.
fn return_large_blocks() {
    #[cfg(target_env = "gnu")]
    // SAFETY: it takes two numbers and touches no memory of ours.
    unsafe {
        libc::mallopt(libc::M_MMAP_THRESHOLD, 512 * 1024);
    }
}

/// Plays until SIGINT or SIGTERM.
pub fn run(location: Location, flags: Layer) -> Result<()> {
    return_large_blocks();
    let layers = layers::Layers::load(location, flags)?;
    let _instance = instance::claim()?;
    let (requests, inbox) = crossbeam_channel::unbounded();
    watchers::watch_signals(requests.clone())?;
    watchers::watch_file(&layers.location.path, requests.clone());
    let assets = Arc::new(Assets::default());
    let (announcer, announcements) = tokio::sync::mpsc::channel(256);
    let supervisor = supervisor::Supervisor::new(layers, Arc::clone(&assets), announcer)?;
    bus::service::start(requests, assets, supervisor.desk(), announcements)?;
    supervisor.run(&inbox)
}
