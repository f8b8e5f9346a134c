//! Real-time priority: directly where the limits allow it, else through RealtimeKit.

use std::sync::{Arc, Once};
use std::time::Duration;

use anyhow::Result;
use rustix::process::{Resource, Rlimit, getrlimit, setrlimit};
use rustix::thread::{Pid, gettid};
use zbus::blocking::{Proxy, connection};

/// Well under the sound server's own threads.
const PRIORITY: i32 = 20;
const RTKIT: &str = "org.freedesktop.RealtimeKit1";
const RTKIT_TIMEOUT: Duration = Duration::from_secs(2);
/// How long a thread may run unbroken before it is signalled.
const LONGEST_RUN_US: u64 = 100_000;

#[derive(Clone, Copy)]
pub struct Thread(Pid);

impl Thread {
    /// One quick system call; meant for a thread's first callback.
    pub fn current() -> Self {
        Self(gettid())
    }

    pub fn is_realtime(self) -> bool {
        // SAFETY: it takes a number and touches no memory.
        let policy = unsafe { libc::sched_getscheduler(self.0.as_raw_pid()) };
        [libc::SCHED_FIFO, libc::SCHED_RR].contains(&(policy & !libc::SCHED_RESET_ON_FORK))
    }

    /// May wait for D-Bus, so it is called from an ordinary thread. Returns whether it worked.
    pub fn promote(self) -> bool {
        survive_overruns();
        if self.is_realtime() || self.promote_directly() {
            return true;
        }
        match self.promote_by_rtkit() {
            Ok(()) => true,
            Err(error) => {
                log::debug!("RealtimeKit: {error:#}");
                false
            }
        }
    }

    fn promote_directly(self) -> bool {
        let parameters = libc::sched_param { sched_priority: PRIORITY };
        let policy = libc::SCHED_FIFO | libc::SCHED_RESET_ON_FORK;
        // SAFETY: the parameters outlive the call, which only reads them.
        unsafe { libc::sched_setscheduler(self.0.as_raw_pid(), policy, &parameters) == 0 }
    }

    fn promote_by_rtkit(self) -> Result<()> {
        let bus = connection::Builder::system()?.method_timeout(RTKIT_TIMEOUT).build()?;
        let rtkit: Proxy<'_> = zbus::blocking::proxy::Builder::new(&bus)
            .destination(RTKIT)?
            .interface(RTKIT)?
            .path("/org/freedesktop/RealtimeKit1")?
            .cache_properties(zbus::proxy::CacheProperties::No)
            .build()?;
        let priority = rtkit.get_property::<i32>("MaxRealtimePriority")?.min(PRIORITY);
        // It refuses a process that could run for longer than this.
        let allowed_us = u64::try_from(rtkit.get_property::<i64>("RTTimeUSecMax")?)?;
        let limit_us = allowed_us.min(getrlimit(Resource::Rttime).maximum.unwrap_or(u64::MAX));
        setrlimit(Resource::Rttime, Rlimit { current: Some(limit_us.min(LONGEST_RUN_US)), maximum: Some(limit_us) })?;
        rtkit.call_method("MakeThreadRealtime", &(self.0.as_raw_pid() as u64, u32::try_from(priority)?))?;
        Ok(())
    }
}

/// RealtimeKit's limit signals a thread that overruns once, and by default that ends the process.
pub fn survive_overruns() {
    static HANDLED: Once = Once::new();
    HANDLED.call_once(|| {
        if let Err(error) = signal_hook::flag::register(libc::SIGXCPU, Arc::default()) {
            log::debug!("cannot catch SIGXCPU: {error}");
        }
    });
}
