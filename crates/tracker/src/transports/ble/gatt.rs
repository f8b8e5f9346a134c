//! Writing to a tracker's characteristics.

use std::time::Duration;

use anyhow::{Context, Result, anyhow};
use btleplug::api::{CharPropFlags, Characteristic, Peripheral as _, WriteType};
use btleplug::platform::Peripheral;
use futures_util::StreamExt;
use tokio::time::{Instant, sleep, timeout_at};
use uuid::Uuid;

use super::radio::call;
use crate::protocols::Command;

const ANSWER_TIMEOUT: Duration = Duration::from_secs(1);

pub fn characteristic(peripheral: &Peripheral, uuid: Uuid) -> Result<Characteristic> {
    peripheral
        .characteristics()
        .into_iter()
        .find(|found| found.uuid == uuid)
        .ok_or_else(|| anyhow!("it has no characteristic {uuid}"))
}

async fn write(peripheral: &Peripheral, target: &Characteristic, bytes: &[u8]) -> Result<()> {
    let kind = if target.properties.contains(CharPropFlags::WRITE) {
        WriteType::WithResponse
    } else {
        WriteType::WithoutResponse
    };
    call(peripheral.write(target, bytes, kind)).await
}

/// Empty if no answer comes.
async fn ask(peripheral: &Peripheral, target: &Characteristic, question: &[u8]) -> Result<Vec<u8>> {
    let mut notifications = call(peripheral.notifications()).await?;
    write(peripheral, target, question).await?;
    let deadline = Instant::now() + ANSWER_TIMEOUT;
    while let Ok(Some(notification)) = timeout_at(deadline, notifications.next()).await {
        if notification.value.starts_with(question) {
            return Ok(notification.value);
        }
    }
    Ok(Vec::new())
}

pub async fn send(peripheral: &Peripheral, commands: &[Command]) -> Result<()> {
    for command in commands {
        match command {
            Command::Pause(duration) => sleep(*duration).await,
            Command::Write(uuid, bytes) => write(peripheral, &characteristic(peripheral, *uuid)?, bytes).await?,
            Command::Ask { target, question, choose } => {
                let target = characteristic(peripheral, *target)?;
                let answer = ask(peripheral, &target, question).await?;
                write(peripheral, &target, &choose(&answer)).await?;
            }
            Command::Patch(uuid, offset, bytes) => {
                let target = characteristic(peripheral, *uuid)?;
                let mut value = call(peripheral.read(&target)).await?;
                let part = value.get_mut(*offset..offset + bytes.len()).context("its configuration is too short")?;
                // A Thingy:52 writes its flash for each.
                if part != bytes {
                    part.copy_from_slice(bytes);
                    write(peripheral, &target, &value).await?;
                }
            }
        }
    }
    Ok(())
}
