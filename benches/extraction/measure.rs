//! CPU time and heap memory.

use std::alloc::{GlobalAlloc, Layout, System};
use std::hint::black_box;
use std::process::Command;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::time::Duration;

static IN_USE: AtomicUsize = AtomicUsize::new(0);
static PEAK: AtomicUsize = AtomicUsize::new(0);

struct Counting;

#[global_allocator]
static ALLOCATOR: Counting = Counting;

// SAFETY: every call goes to the system allocator as it came. One thread allocates, so the
// counters need no atomic updates.
unsafe impl GlobalAlloc for Counting {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        IN_USE.store(IN_USE.load(Relaxed) + layout.size(), Relaxed);
        PEAK.store(PEAK.load(Relaxed).max(IN_USE.load(Relaxed)), Relaxed);
        unsafe { System.alloc(layout) }
    }

    unsafe fn dealloc(&self, pointer: *mut u8, layout: Layout) {
        IN_USE.store(IN_USE.load(Relaxed) - layout.size(), Relaxed);
        unsafe { System.dealloc(pointer, layout) }
    }
}

/// The most bytes that `work` had on the heap at once.
pub(crate) fn peak_memory<T>(work: impl FnOnce() -> T) -> usize {
    let before = IN_USE.load(Relaxed);
    PEAK.store(before, Relaxed);
    black_box(work());
    PEAK.load(Relaxed) - before
}

/// This thread's CPU time, which other programs disturb less than the wall clock.
pub(crate) fn clock() -> Duration {
    let mut now = libc::timespec { tv_sec: 0, tv_nsec: 0 };
    // SAFETY: `now` is a valid place for the result.
    unsafe { libc::clock_gettime(libc::CLOCK_THREAD_CPUTIME_ID, &mut now) };
    Duration::new(now.tv_sec as u64, now.tv_nsec as u32)
}

pub(crate) fn once<T>(work: impl FnOnce() -> T) -> (T, Duration) {
    let start = clock();
    let result = black_box(work());
    (result, clock() - start)
}

/// The CPU time and the most memory, in bytes, of a command that must succeed.
pub(crate) fn wait_for(command: &mut Command) -> (Duration, usize) {
    let (child, mut status) = (command.spawn().unwrap(), -1);
    // SAFETY: the struct has only integers, and both are valid places for the results.
    let usage = unsafe {
        let mut usage = std::mem::zeroed();
        libc::wait4(child.id() as i32, &mut status, 0, &mut usage);
        usage
    };
    assert_eq!(status, 0, "{command:?}");
    let time = |t: libc::timeval| Duration::new(t.tv_sec as u64, t.tv_usec as u32 * 1_000);
    (time(usage.ru_utime) + time(usage.ru_stime), usage.ru_maxrss as usize * 1_024)
}

/// The median of as many runs as fit in 20 ms, and of at least three.
pub(crate) fn typical<T>(mut work: impl FnMut() -> T) -> Duration {
    let (start, mut times) = (clock(), Vec::new());
    while times.len() < 3 || clock() - start < Duration::from_millis(20) {
        times.push(once(&mut work).1);
    }
    median(&mut times)
}

pub(crate) fn median(times: &mut [Duration]) -> Duration {
    times.sort_unstable();
    times[times.len() / 2]
}
