//! What the transports run on.

use std::time::Duration;

use tokio::runtime::Runtime;

/// The wait after a transport has failed.
pub const RETRY: Duration = Duration::from_secs(2);

pub fn new_runtime() -> std::io::Result<Runtime> {
    tokio::runtime::Builder::new_current_thread().enable_all().build()
}
