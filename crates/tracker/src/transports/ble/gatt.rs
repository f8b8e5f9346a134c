//! Writing to a tracker's characteristics.

use anyhow::{Context, Result, anyhow};
use btleplug::api::{CharPropFlags, Characteristic, Peripheral as _, WriteType};
use btleplug::platform::Peripheral;
use tokio::time::sleep;
use uuid::Uuid;

use super::radio::call;
use crate::protocols::Command;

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

pub async fn send(peripheral: &Peripheral, commands: &[Command]) -> Result<()> {
    for command in commands {
        match command {
            Command::Pause(duration) => sleep(*duration).await,
            Command::Write(uuid, bytes) => write(peripheral, &characteristic(peripheral, *uuid)?, bytes).await?,
            Command::Patch(uuid, offset, bytes) => {
                let target = characteristic(peripheral, *uuid)?;
                let mut value = call(peripheral.read(&target)).await?;
                value
                    .get_mut(*offset..offset + bytes.len())
                    .context("its configuration is too short")?
                    .copy_from_slice(bytes);
                write(peripheral, &target, &value).await?;
            }
        }
    }
    Ok(())
}
