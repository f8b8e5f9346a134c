//! What no crate here decodes, by way of an installed ffmpeg.

use std::ffi::OsString;
use std::io::{self, BufRead, BufReader, ErrorKind, Read};
use std::path::Path;
use std::process::{Child, ChildStdout, Command, Stdio};
use std::thread::{self, JoinHandle};

use anyhow::{Context, Result, anyhow, bail};

use super::decoder::PastLimit;
use super::wav_in::WavDecoder;
use super::{Decoder, Description};

/// The error for an ffmpeg that is not installed.
#[derive(Debug)]
pub struct NotInstalled;

impl std::fmt::Display for NotInstalled {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        formatter.write_str("install ffmpeg, and outhead reads it through that")
    }
}

impl std::error::Error for NotInstalled {}

struct Process {
    child: Child,
    first_complaint: Option<JoinHandle<Option<String>>>,
}

impl Process {
    /// Waits for its end. Returns what went wrong, if anything did.
    fn finish(&mut self) -> Option<String> {
        let has_failed = !self.child.wait().is_ok_and(|status| status.success());
        let complaint = self.first_complaint.take().and_then(|reader| reader.join().ok().flatten());
        complaint.or_else(|| has_failed.then(|| "it has stopped".into()))
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        // It may have ended already.
        let _ = self.child.kill();
        let _ = self.child.wait();
    }
}

pub struct FfmpegDecoder {
    wav: WavDecoder<ChildStdout>,
    process: Process,
    /// The first block, which shows that there is any sound.
    first: Vec<f32>,
    complaint: Option<String>,
}

impl FfmpegDecoder {
    pub fn from_file(path: &Path) -> Result<Self> {
        // With this before it, no name is an option or an address.
        let mut input = OsString::from("file:");
        input.push(std::path::absolute(path)?);
        Self::read(spawn("file", input, Stdio::null())?)
    }

    pub fn from_stream(mut source: impl Read + Send + 'static) -> Result<Self> {
        let mut process = spawn("pipe", "pipe:0".into(), Stdio::piped())?;
        let mut input = process.child.stdin.take().context("ffmpeg has no input")?;
        thread::spawn(move || io::copy(&mut source, &mut input));
        Self::read(process)
    }

    fn read(mut process: Process) -> Result<Self> {
        let output = process.child.stdout.take().context("ffmpeg has no output")?;
        let mut first = Vec::new();
        let opened = WavDecoder::new(output).and_then(|wav| {
            let mut wav = wav.context("its samples are compressed")?;
            wav.decode(&mut first)?;
            Ok(wav)
        });
        match opened {
            Ok(wav) if !first.is_empty() => Ok(Self { wav, process, first, complaint: None }),
            Err(error) if error.is::<PastLimit>() => Err(error),
            _ => bail!("ffmpeg finds no sound in it ({})", process.finish().unwrap_or_else(|| "it is empty".into())),
        }
    }
}

fn spawn(protocol: &str, input: OsString, stdin: Stdio) -> Result<Process> {
    let mut command = Command::new("ffmpeg");
    // A playlist must not reach the network, and a layout that the file lacks must not be made up.
    command
        .args(["-nostdin", "-v", "error", "-protocol_whitelist", protocol, "-guess_layout_max", "2", "-i"])
        .arg(input);
    command.args(["-vn", "-sn", "-dn", "-map_metadata", "-1", "-c:a", "pcm_f32le", "-f", "wav", "pipe:1"]);
    let mut child = match command.stdin(stdin).stdout(Stdio::piped()).stderr(Stdio::piped()).spawn() {
        Ok(child) => child,
        Err(error) if error.kind() == ErrorKind::NotFound => return Err(NotInstalled.into()),
        Err(error) => return Err(anyhow!("ffmpeg cannot be started ({error})")),
    };
    let read_complaints = |errors| {
        let mut errors = BufReader::new(errors);
        let mut line = Vec::new();
        errors.by_ref().take(300).read_until(b'\n', &mut line).ok()?;
        // It would block once nobody reads.
        io::copy(&mut errors, &mut io::sink()).ok()?;
        let line = String::from_utf8_lossy(&line);
        let cause = line.rsplit_once("] ").or_else(|| line.rsplit_once(": ")).map_or(&*line, |(_, cause)| cause);
        Some(cause.trim().to_owned()).filter(|cause| !cause.is_empty())
    };
    let first_complaint = child.stderr.take().map(|errors| thread::spawn(move || read_complaints(errors)));
    Ok(Process { child, first_complaint })
}

impl Decoder for FfmpegDecoder {
    fn description(&self) -> Description {
        self.wav.description()
    }

    fn decode(&mut self, samples: &mut Vec<f32>) -> Result<()> {
        *samples = std::mem::take(&mut self.first);
        if samples.is_empty() {
            self.wav.decode(samples)?;
        }
        if samples.is_empty() && self.complaint.is_none() {
            self.complaint = self.process.finish();
        }
        Ok(())
    }

    fn damage(&self) -> Option<String> {
        self.complaint.as_ref().map(|complaint| format!("it is truncated or damaged (ffmpeg: {complaint})"))
    }
}
