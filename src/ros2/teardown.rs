//! Ends the process in good order whatever DDS does while the node is destroyed.
//!
//! Fast DDS now and then spins there for ever. After a step of the system clock, its shared-memory
//! transport can crash there. The run has ended by then, and the trace and the journal are closed.

use std::ffi::c_int;
use std::thread;
use std::time::Duration;

use crate::node::logging;

const CRASHED: &str = "DDS crashed while the node was shutting down, after its work was done\n";

/// From now on the process ends with exit code 0 on a crash, and after `patience` at the latest.
pub(super) fn guard(patience: Duration) {
    logging::flush();
    // SAFETY: the handler makes only calls that are safe in one.
    unsafe { libc::signal(libc::SIGSEGV, on_crash as extern "C" fn(c_int) as libc::sighandler_t) };
    thread::spawn(move || {
        thread::sleep(patience);
        // SAFETY: the call takes no pointer. `exit` would run the handlers in which DDS spins.
        unsafe { libc::_exit(0) }
    });
}

extern "C" fn on_crash(_: c_int) {
    // SAFETY: the pointer and the length are those of one string.
    unsafe {
        libc::write(libc::STDERR_FILENO, CRASHED.as_ptr().cast(), CRASHED.len());
        libc::_exit(0)
    }
}
