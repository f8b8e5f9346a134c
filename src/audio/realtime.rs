//! Real-time priority: directly where the limits allow it, else through RealtimeKit.

use std::sync::atomic::AtomicBool;
use std::sync::{Arc, Once};

use audio_thread_priority::{RtPriorityThreadInfo, get_current_thread_info, promote_thread_to_real_time};
use rustix::thread::{Pid, gettid};

/// Well under the sound server's own threads.
const PRIORITY: i32 = 20;

#[derive(Clone, Copy)]
pub struct Thread {
    id: Pid,
    for_rtkit: Option<RtPriorityThreadInfo>,
}

impl Thread {
    /// A few quick system calls; meant for a thread's first callback.
    pub fn current() -> Self {
        Self { id: gettid(), for_rtkit: get_current_thread_info().ok() }
    }

    pub fn is_realtime(self) -> bool {
        // SAFETY: it takes a number and touches no memory.
        let policy = unsafe { libc::sched_getscheduler(self.id.as_raw_pid()) };
        [libc::SCHED_FIFO, libc::SCHED_RR].contains(&(policy & !libc::SCHED_RESET_ON_FORK))
    }

    /// May wait for D-Bus, so it is called from an ordinary thread. Returns whether it worked.
    pub fn promote(self) -> bool {
        survive_overruns();
        let parameters = libc::sched_param { sched_priority: PRIORITY };
        // SAFETY: the parameters outlive the call, which only reads them.
        let set_directly = || unsafe { libc::sched_setscheduler(self.id.as_raw_pid(), libc::SCHED_FIFO | libc::SCHED_RESET_ON_FORK, &parameters) } == 0;
        // The frames and rate only set how long the thread may run unbroken: a tenth of a second.
        self.is_realtime()
            || set_directly()
            || self.for_rtkit.is_some_and(|thread| promote_thread_to_real_time(thread, 4800, 48_000).is_ok())
    }
}

/// RealtimeKit's limit signals a thread that overruns once, and by default that ends the process.
pub fn survive_overruns() {
    static HANDLED: Once = Once::new();
    HANDLED.call_once(|| drop(signal_hook::flag::register(libc::SIGXCPU, Arc::new(AtomicBool::new(false)))));
}
