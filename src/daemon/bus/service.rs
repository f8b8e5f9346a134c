//! The daemon's side of the bus, on a thread of its own.

use std::sync::Arc;
use std::time::Duration;

use anyhow::{Context, Result};
use crossbeam_channel::Sender;
use glam::Quat;
use outhead_engine::dsp::frames::Timing;
use outhead_engine::geometry::pose_of;
use outhead_tracker::pose::mounting::learn;
use outhead_tracker::protocols::from_wxyz;
use outhead_tracker::transports::earbuds;
use outhead_tracker::{Feed, State};
use tokio::sync::{mpsc, oneshot};
use tokio::time::timeout;
use zbus::fdo;
use zbus::object_server::SignalEmitter;

use super::{NAME, PATH};
use crate::audio::engine_handle::EngineHandle;
use crate::audio::meters::Gauge;
use crate::clock::now_s;
use crate::config::assets::{Assets, LoadedFiles};
use crate::config::folders::home_folder;
use crate::config::save::Saving;
use crate::config::{Setting, Settings, keys};
use crate::daemon::announcement::Announcement;
use crate::daemon::descriptions;
use crate::daemon::status::Levels;
use crate::daemon::supervisor::{Request, Supervisor};

const RETRY: Duration = Duration::from_secs(3);
const EARBUDS_INTERVAL_S: f64 = 2.0;
/// A BlueZ that hangs must not hold up the status.
const EARBUDS_TIMEOUT: Duration = Duration::from_millis(200);

#[derive(Clone)]
struct Control {
    requests: Sender<Request>,
    assets: Arc<Assets>,
    engine: Arc<EngineHandle>,
    feed: Feed,
    looked_for_earbuds_s: Arc<Gauge>,
}

fn refusal(error: anyhow::Error) -> fdo::Error {
    fdo::Error::InvalidArgs(format!("{error:#}"))
}

fn json(value: &impl serde::Serialize) -> fdo::Result<String> {
    serde_json::to_string(value).map_err(|error| fdo::Error::Failed(error.to_string()))
}

fn sensor(parts: &[f64]) -> Result<Quat> {
    let rotation = <[f64; 4]>::try_from(parts).ok().map(|parts| from_wxyz(parts.map(|part| part as f32)));
    rotation.filter(|rotation| rotation.is_normalized()).context("a pose is not a unit quaternion w, x, y, z")
}

impl Control {
    async fn ask<T: Send + 'static>(
        &self,
        question: impl FnOnce(&mut Supervisor) -> T + Send + 'static,
    ) -> fdo::Result<T> {
        let (reply, answer) = oneshot::channel();
        // If either end is gone, the daemon is stopping, and awaiting the answer says so.
        let call = move |supervisor: &mut Supervisor| {
            let _ = reply.send(question(supervisor));
        };
        let _ = self.requests.send(Request::Call(Box::new(call)));
        answer.await.map_err(|_| fdo::Error::Failed("outhead is stopping".into()))
    }

    async fn change(&self, key: &str, value: String, saving: Saving) -> fdo::Result<()> {
        let key = keys::find(key).map_err(refusal)?;
        let setting = key.parse(&value, &home_folder()).map_err(refusal)?;
        // Held until the supervisor has them, so that they are not read twice.
        let mut _files = None;
        if setting.concerns_files() {
            let settings = self.ask(|supervisor| supervisor.settings.clone()).await?;
            _files = Some(self.load(setting.clone(), settings).await.map_err(refusal)?);
        }
        self.ask(move |supervisor| supervisor.set(key, setting, saving)).await?.map_err(refusal)
    }

    /// Only when somebody asks for the status, so that it costs an idle daemon nothing.
    async fn look_for_earbuds(&self) {
        let tracker = self.feed.status();
        if tracker.state == State::Tracking {
            self.feed.suggest(None);
        } else if now_s() - self.looked_for_earbuds_s.get() >= EARBUDS_INTERVAL_S {
            self.looked_for_earbuds_s.set(now_s());
            self.feed.suggest(timeout(EARBUDS_TIMEOUT, earbuds::suggest(&tracker.spec)).await.unwrap_or(None));
        }
    }

    /// It takes long, and so happens aside, where it holds up no other call.
    async fn load(&self, setting: Setting, mut settings: Settings) -> Result<LoadedFiles> {
        let assets = Arc::clone(&self.assets);
        let timing = Timing::new(self.engine.rate_hz());
        let load = move || {
            setting.apply_to(&mut settings);
            let files = assets.load_for(&setting, &settings)?;
            files.prepare(timing);
            Ok(files)
        };
        tokio::task::spawn_blocking(load).await?
    }
}

#[zbus::interface(name = "org.outhead.Daemon1")]
impl Control {
    // These comments land in an XML comment of the introspection data, which cannot hold two hyphens in a row.

    /// The status, as JSON.
    async fn status(&self) -> fdo::Result<String> {
        self.look_for_earbuds().await;
        json(&self.ask(Supervisor::status).await?)
    }

    /// One setting's value.
    async fn get(&self, key: &str) -> fdo::Result<String> {
        let key = keys::find(key).map_err(refusal)?;
        self.ask(|supervisor| key.text(&supervisor.settings)).await
    }

    /// Every setting's name and value.
    async fn list(&self) -> fdo::Result<Vec<(String, String)>> {
        self.ask(|supervisor| keys::ALL.iter().map(|key| (key.name.into(), key.text(&supervisor.settings))).collect())
            .await
    }

    /// Changes a setting until the daemon stops.
    async fn set(&self, key: &str, value: String) -> fdo::Result<()> {
        self.change(key, value, Saving::No).await
    }

    /// Changes a setting and writes it to the configuration, or to the output's profile there.
    async fn save(&self, key: &str, value: String, in_profile: bool) -> fdo::Result<()> {
        self.change(key, value, if in_profile { Saving::InProfile } else { Saving::InFile }).await
    }

    /// Switches between bypass and the last mode, and returns the new mode.
    async fn toggle(&self) -> fdo::Result<String> {
        self.ask(Supervisor::toggle).await?.map(str::to_owned).map_err(refusal)
    }

    /// Makes where the head points straight ahead.
    async fn recenter(&self) -> fdo::Result<()> {
        self.ask(|supervisor| supervisor.feed.recenter()).await
    }

    /// Yaw, pitch and roll as measured, and the sensor's own w, x, y, z. Both are empty with no tracker.
    #[zbus(out_args("pose", "sensor"))]
    fn orientation(&self) -> (Vec<f64>, Vec<f64>) {
        let Some(sensor) = self.feed.sensor() else { return (Vec::new(), Vec::new()) };
        let pose = pose_of(self.feed.motion().rotation);
        let angles = [pose.yaw, pose.pitch, pose.roll].map(f64::from);
        let parts = [sensor.w, sensor.x, sensor.y, sensor.z].map(f64::from);
        (angles.into(), parts.into())
    }

    /// Peak levels and the sources in the music, as JSON.
    fn levels(&self) -> fdo::Result<String> {
        json(&Levels::read(&self.engine.meters))
    }

    /// The table of settings, as JSON.
    fn keys(&self) -> String {
        descriptions::keys().to_string()
    }

    /// The configuration's profiles with their settings, as JSON.
    async fn profiles(&self) -> fdo::Result<String> {
        json(&self.ask(|supervisor| descriptions::profiles(supervisor.layers.config())).await?)
    }

    /// Takes a setting out of a profile.
    async fn forget(&self, profile: String, key: &str) -> fdo::Result<()> {
        let key = keys::find(key).map_err(refusal)?;
        self.ask(move |supervisor| supervisor.forget(&profile, key)).await?.map_err(refusal)
    }

    /// The curve of the headphone correction, as JSON.
    async fn equalizer(&self) -> fdo::Result<String> {
        let preset = self.assets.loaded(&self.ask(|supervisor| supervisor.settings.clone()).await?).preset;
        json(&descriptions::curve(&preset.map(|preset| preset.correction.clone()).unwrap_or_default()))
    }

    /// Learns and saves the mounting, from the sensor's w, x, y, z in three poses.
    async fn calibrate(&self, ahead: Vec<f64>, left: Vec<f64>, up: Vec<f64>) -> fdo::Result<()> {
        let learnt = || learn(sensor(&ahead)?, sensor(&left)?, sensor(&up)?);
        let mounting = learnt().map_err(refusal)?;
        self.ask(move |supervisor| supervisor.save_mounting(mounting)).await?.map_err(refusal)
    }

    /// A setting has a new value, for whatever reason.
    #[zbus(signal)]
    async fn setting_changed(emitter: &SignalEmitter<'_>, key: &str, value: &str) -> zbus::Result<()>;

    /// The status has changed in more than a reading.
    #[zbus(signal)]
    async fn status_changed(emitter: &SignalEmitter<'_>, status: &str) -> zbus::Result<()>;
}

pub fn start(
    requests: Sender<Request>,
    assets: Arc<Assets>,
    engine: Arc<EngineHandle>,
    feed: Feed,
    mut announcements: mpsc::Receiver<Announcement>,
) -> Result<()> {
    let control = Control { requests, assets, engine, feed, looked_for_earbuds_s: Arc::default() };
    control.looked_for_earbuds_s.set(f64::MIN);
    let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build()?;
    let serve_for_ever = async move {
        let mut has_warned = false;
        while let Err(error) = serve(control.clone(), &mut announcements).await {
            if !has_warned {
                has_warned = true;
                log::warn!("no session bus ({error}): the sound plays, but `outhead status` and `set` cannot reach it");
            }
            tokio::time::sleep(RETRY).await;
        }
    };
    std::thread::Builder::new().name("dbus".into()).spawn(move || runtime.block_on(serve_for_ever))?;
    Ok(())
}

async fn serve(control: Control, announcements: &mut mpsc::Receiver<Announcement>) -> zbus::Result<()> {
    let connection = zbus::connection::Builder::session()?.serve_at(PATH, control)?.name(NAME)?.build().await?;
    let emitter = SignalEmitter::new(&connection, PATH)?;
    loop {
        tokio::select! {
            () = connection.closed() => return Err(zbus::Error::Failure("it has closed".into())),
            announcement = announcements.recv() => match announcement {
                Some(Announcement::Setting(key, value)) => Control::setting_changed(&emitter, key, &value).await?,
                Some(Announcement::Status(status)) => Control::status_changed(&emitter, &status).await?,
                None => return Ok(()),
            },
        }
    }
}
