//! `outhead calibrate`.

use anyhow::{Result, bail, ensure};
use glam::Quat;
use outhead_tracker::pose::mounting::learn;

use super::report::print;
use crate::config::keys::MOUNTING;
use crate::config::mounting_text;
use crate::daemon::bus::client::Client;

fn sensor(client: &Client) -> Result<Quat> {
    if let Some(orientation) = client.orientation()? {
        return Ok(orientation.sensor);
    }
    let problem = client.status()?.tracker.problem;
    bail!("no tracker is tracking; {}", problem.as_deref().unwrap_or("see `outhead status` and `outhead trackers`"))
}

pub fn run() -> Result<()> {
    let client = Client::connect()?;
    ensure!(
        !client.status()?.tracker.spec.starts_with("webcam"),
        "a webcam sees the head itself, and has no calibration"
    );
    sensor(&client)?;
    let ask = |instruction: &str| {
        eprintln!("{instruction}, hold still, and press Enter.");
        ensure!(std::io::stdin().read_line(&mut String::new())? > 0, "the input has ended, so nothing was saved");
        sensor(&client)
    };
    let ahead = ask("Look straight ahead")?;
    let left = ask("Turn your head well to the left")?;
    let up = ask("Face ahead again, look well up")?;
    let mounting = mounting_text(Some(learn(ahead, left, up)?));
    client.save(MOUNTING.name, &mounting, client.status()?.output.is_some())?;
    print(format!("mounting = \"{mounting}\""))?;
    // The new mounting was centred on the raised head.
    eprintln!("Saved. Look straight ahead once more, and press Enter to recentre.");
    std::io::stdin().read_line(&mut String::new())?;
    client.recenter()
}
