//! The command line: one file a command.

mod analyze;
mod calibrate;
#[cfg(feature = "terminal")]
mod compare;
mod control;
mod demo;
mod demo_scene;
mod devices;
mod doctor;
mod flags;
mod head_source;
#[cfg(feature = "headphones")]
mod headphones;
mod hrtf;
mod manual;
#[cfg(feature = "terminal")]
mod monitor;
mod player;
mod record;
mod render;
mod report;
mod service;
mod signals;
#[cfg(feature = "terminal")]
mod terminal;
mod trackers;
#[cfg(feature = "tray")]
mod tray;
mod voice;
mod window;

use std::process::ExitCode;

use anyhow::{Result, anyhow};
use clap::error::ErrorKind;
use clap::{CommandFactory, Parser, Subcommand};

use flags::{AllKeys, SettingFlags};
use report::{UsageError, print};

/// Moves headphone sound out of the head.
///
/// outhead finds the sources in a stereo mix, renders each through a measured head, and holds the
/// stage still in the room as a tracker reports head turns. Angles are in degrees: yaw is positive
/// to the right, pitch upward, and roll with the right ear down.
#[derive(Parser)]
#[command(name = "outhead", version, max_term_width = 100, args_override_self = true)]
struct Arguments {
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    /// Run the daemon, which makes the sink "outhead"
    Run(SettingFlags<AllKeys>),
    /// Render a recording with the same engine
    Render(render::Arguments),
    /// Play a built-in scene with a scripted head turn, or write it to a file
    Demo(demo::Arguments),
    /// Show what the daemon is doing
    Status {
        /// Print it as JSON
        #[arg(long)]
        json: bool,
    },
    /// Print one of the daemon's settings, or all
    Get {
        /// The name of one of the flags of `run`
        key: Option<String>,
    },
    /// Change one of the daemon's settings
    Set(control::SetArguments),
    /// Switch between bypass and the last mode
    Toggle,
    /// Make where the head points straight ahead
    Recenter,
    /// Learn how the tracker sits on the head, and save that in the output's profile
    Calibrate,
    /// Open the window
    Window,
    /// Play a test voice from straight ahead through the daemon, for a minute
    Voice,
    /// Watch and control the daemon in the terminal
    #[cfg_attr(not(feature = "terminal"), command(hide = true))]
    Monitor,
    /// Show a tray icon
    #[cfg_attr(not(feature = "tray"), command(hide = true))]
    Tray,
    /// List the audio devices
    Devices,
    /// List the head trackers in reach
    Trackers(trackers::Arguments),
    /// Record a tracker to a pose file
    Record(record::Arguments),
    /// Check the set-up, and say how to fix what is wrong
    Doctor(flags::ConfigFlag),
    /// Install or remove the systemd user service
    #[command(subcommand)]
    Service(service::Action),
    /// Find the correction for your headphones by their name
    #[cfg(feature = "headphones")]
    Headphones(headphones::Arguments),
    #[cfg(not(feature = "headphones"))]
    #[command(hide = true)]
    Headphones {
        #[arg(allow_hyphen_values = true, hide = true)]
        _ignored: Vec<String>,
    },
    /// Describe a head or a measured room
    Hrtf(hrtf::Arguments),
    /// Run a binaural recording, or the current settings, through a model of hearing
    Analyze(analyze::Arguments),
    /// Score hidden versions of your music in a blind listening test
    #[cfg(feature = "terminal")]
    Compare(compare::Arguments),
    #[cfg(not(feature = "terminal"))]
    #[command(hide = true)]
    Compare {
        #[arg(allow_hyphen_values = true, hide = true)]
        _ignored: Vec<String>,
    },
    /// Print shell completions
    Completions {
        /// The shell
        shell: clap_complete::Shell,
    },
    /// Print the manual page
    Manual,
    /// Print the udev rule that gives access to HID head trackers
    UdevRule,
    #[command(hide = true)]
    Guard,
}

fn dispatch(command: Command) -> Result<()> {
    match command {
        Command::Run(flags) => crate::daemon::run(flags.config.location(), flags.layer),
        Command::Render(arguments) => render::run(&arguments),
        Command::Demo(arguments) => demo::run(&arguments),
        Command::Status { json } => control::status(json),
        Command::Get { key } => control::get(key.as_deref()),
        Command::Set(arguments) => control::set(&arguments),
        Command::Toggle => control::toggle(),
        Command::Recenter => control::recenter(),
        Command::Calibrate => calibrate::run(),
        #[cfg(feature = "terminal")]
        Command::Monitor => monitor::run(),
        #[cfg(not(feature = "terminal"))]
        Command::Monitor | Command::Compare { .. } => Err(report::missing_feature("terminal")),
        #[cfg(feature = "tray")]
        Command::Tray => tray::run(),
        #[cfg(not(feature = "tray"))]
        Command::Tray => Err(report::missing_feature("tray")),
        Command::Window => window::run(),
        Command::Voice => voice::run(),
        Command::Devices => devices::run(),
        Command::Trackers(arguments) => trackers::run(&arguments),
        Command::Record(arguments) => record::run(&arguments),
        Command::Doctor(config) => doctor::run(&config.location()),
        Command::Service(action) => service::run(&action),
        #[cfg(feature = "headphones")]
        Command::Headphones(arguments) => headphones::run(&arguments),
        #[cfg(not(feature = "headphones"))]
        Command::Headphones { .. } => Err(report::missing_feature("headphones")),
        Command::Hrtf(arguments) => hrtf::run(&arguments),
        Command::Analyze(arguments) => analyze::run(&arguments),
        #[cfg(feature = "terminal")]
        Command::Compare(arguments) => compare::run(&arguments),
        Command::Completions { shell } => manual::completions(Arguments::command(), shell),
        Command::Manual => manual::page(Arguments::command()),
        Command::UdevRule => print(include_str!("../../packaging/70-outhead.rules").trim_end()),
        Command::Guard => crate::audio::guard::run(),
    }
}

/// The whole program.
pub fn main() -> ExitCode {
    // SAFETY: this is the program's first step, and no thread has been started.
    unsafe { crate::audio::pulse::locate_cookie() };
    report::start_logging();
    let outcome = match Arguments::try_parse() {
        Ok(arguments) => match std::panic::catch_unwind(std::panic::AssertUnwindSafe(|| dispatch(arguments.command))) {
            Ok(outcome) => outcome,
            Err(_) => Err(anyhow!("stopped by an internal error; OUTHEAD_LOG=debug shows where")),
        },
        Err(error) if !error.use_stderr() || error.kind() == ErrorKind::DisplayHelpOnMissingArgumentOrSubcommand => {
            error.exit()
        }
        Err(error) => Err(UsageError::from_clap(&error).into()),
    };
    report::exit_code(outcome)
}
