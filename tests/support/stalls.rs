//! Notices when the machine itself stands still. A shared host does that for 100 ms at a time, and the sound server
//! then drops blocks whatever outhead does.

use std::sync::mpsc::{Receiver, RecvTimeoutError, channel};
use std::time::{Duration, Instant};

use rustix::thread::{CpuSet, sched_getaffinity, sched_setaffinity};

const TICK: Duration = Duration::from_millis(3);
const MOST_TAKES: usize = 6;
/// A host can stop one core alone, but a large machine is not worth a thread for each.
const MOST_CORES: usize = 8;

/// Measures again while the machine stalls for longer than `tolerated_s`, and returns the least disturbed take.
/// What was measured has no say in that.
pub fn least_disturbed<T>(tolerated_s: f64, mut measure: impl FnMut() -> T) -> T {
    let (mut best, mut best_stall_s) = with_longest_stall_s(&mut measure);
    for _ in 1..MOST_TAKES {
        if best_stall_s <= tolerated_s {
            break;
        }
        eprintln!("measuring again: the machine stalled for {:.0} ms", 1e3 * best_stall_s);
        let (take, stall_s) = with_longest_stall_s(&mut measure);
        if stall_s < best_stall_s {
            (best, best_stall_s) = (take, stall_s);
        }
    }
    best
}

fn with_longest_stall_s<T>(work: impl FnOnce() -> T) -> (T, f64) {
    let allowed = sched_getaffinity(None).unwrap();
    std::thread::scope(|scope| {
        let (mut running, mut watchers) = (Vec::new(), Vec::new());
        for core in (0..CpuSet::MAX_CPU).filter(|&core| allowed.is_set(core)).take(MOST_CORES) {
            let (sender, has_ended) = channel();
            running.push(sender);
            watchers.push(scope.spawn(move || longest_stall_s(core, &has_ended)));
        }
        let result = work();
        drop(running);
        (result, watchers.into_iter().map(|watcher| watcher.join().unwrap()).fold(0.0, f64::max))
    })
}

fn longest_stall_s(core: usize, has_ended: &Receiver<()>) -> f64 {
    let mut cores = CpuSet::new();
    cores.set(core);
    sched_setaffinity(None, &cores).unwrap();
    take_highest_priority();
    let (mut longest, mut last_tick) = (Duration::ZERO, Instant::now());
    loop {
        let is_running = has_ended.recv_timeout(TICK) == Err(RecvTimeoutError::Timeout);
        let before = std::mem::replace(&mut last_tick, Instant::now());
        longest = longest.max((last_tick - before).saturating_sub(TICK));
        if !is_running {
            return longest.as_secs_f64();
        }
    }
}

/// Else an overrun of outhead's own audio thread would pass for a stall, and get a second chance. Where real-time
/// priority is refused, outhead has none either.
fn take_highest_priority() {
    for sched_priority in (1..=99).rev() {
        // SAFETY: the parameter outlives the call, and 0 names the calling thread.
        if unsafe { libc::sched_setscheduler(0, libc::SCHED_FIFO, &libc::sched_param { sched_priority }) } == 0 {
            return;
        }
    }
}
