//! The daemon's side of the bus, on a thread of its own.

use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

use anyhow::Result;
use crossbeam_channel::Sender;
use tokio::sync::{mpsc, oneshot};
use zbus::fdo;
use zbus::object_server::SignalEmitter;

use super::{NAME, PATH};
use crate::audio::engine_handle::EngineHandle;
use crate::config::assets::Assets;
use crate::config::{Settings, keys};
use crate::daemon::announcement::Announcement;
use crate::daemon::status::Levels;
use crate::daemon::supervisor::{Request, Saving, Supervisor};
use crate::dsp::frames::Timing;
use crate::geometry::pose_of;
use crate::tracker::transports::new_runtime;

const RETRY: Duration = Duration::from_secs(3);

#[derive(Clone)]
struct Control {
    requests: Sender<Request>,
    assets: Arc<Assets>,
    engine: Arc<EngineHandle>,
}

fn refusal(error: anyhow::Error) -> fdo::Error {
    fdo::Error::InvalidArgs(format!("{error:#}"))
}

fn json(value: &impl serde::Serialize) -> fdo::Result<String> {
    serde_json::to_string(value).map_err(|error| fdo::Error::Failed(error.to_string()))
}

impl Control {
    async fn ask<T: Send + 'static>(
        &self,
        question: impl FnOnce(&mut Supervisor) -> T + Send + 'static,
    ) -> fdo::Result<T> {
        let (reply, answer) = oneshot::channel();
        // If either end is gone, the daemon is stopping, and awaiting the answer says so.
        let _ = self.requests.send(Request::Call(Box::new(|supervisor| drop(reply.send(question(supervisor))))));
        answer.await.map_err(|_| fdo::Error::Failed("outhead is stopping".into()))
    }

    async fn change(&self, key: &str, value: String, saving: Saving) -> fdo::Result<()> {
        let key = keys::find(key).map_err(refusal)?;
        // A head takes long to load. That happens aside, so that other calls are answered meanwhile.
        let mut settings = Settings::default();
        let names_head = key.name == keys::HRTF.name
            && (key.set)(&mut settings, value.trim(), &std::env::home_dir().unwrap_or_else(|| Path::new("/").into()))
                .is_ok();
        let (assets, timing) = (Arc::clone(&self.assets), Timing::new(self.engine.rate_hz()));
        let load = move || assets.head(settings.hrtf.as_deref()).inspect(|head| drop(head.filters(timing)));
        let _head = match names_head {
            true => {
                Some(tokio::task::spawn_blocking(load).await.map_err(|error| refusal(error.into()))?.map_err(refusal)?)
            }
            false => None,
        };
        self.ask(move |supervisor| supervisor.set(key, &value, saving)).await?.map_err(refusal)
    }
}

#[zbus::interface(name = "org.outhead.Daemon1")]
impl Control {
    // These comments land in an XML comment of the introspection data, which cannot hold two hyphens in a row.

    /// The status, as JSON.
    async fn status(&self) -> fdo::Result<String> {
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
    async fn orientation(&self) -> fdo::Result<(Vec<f64>, Vec<f64>)> {
        let (sensor, pose) =
            self.ask(|supervisor| (supervisor.feed.sensor(), pose_of(supervisor.feed.motion().rotation))).await?;
        let both = sensor.map(|q| {
            ([pose.yaw, pose.pitch, pose.roll].map(f64::from).into(), [q.w, q.x, q.y, q.z].map(f64::from).into())
        });
        Ok(both.unwrap_or_default())
    }

    /// Peak levels and the sources in the music, as JSON.
    fn levels(&self) -> fdo::Result<String> {
        json(&Levels::read(&self.engine.meters))
    }

    /// A setting has a new value, for whatever reason.
    #[zbus(signal)]
    async fn setting_changed(emitter: &SignalEmitter<'_>, key: &str, value: &str) -> zbus::Result<()>;

    /// The status has changed in more than a reading.
    #[zbus(signal)]
    async fn status_changed(emitter: &SignalEmitter<'_>, status: &str) -> zbus::Result<()>;
}

pub(in crate::daemon) fn start(
    requests: Sender<Request>,
    assets: Arc<Assets>,
    engine: Arc<EngineHandle>,
    mut announcements: mpsc::Receiver<Announcement>,
) -> Result<()> {
    let (control, runtime) = (Control { requests, assets, engine }, new_runtime()?);
    let serve_for_ever = async move {
        let mut has_warned = false;
        while let Err(error) = serve(control.clone(), &mut announcements).await {
            if !std::mem::replace(&mut has_warned, true) {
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
