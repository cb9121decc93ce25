//! Sets the memory allocator up for short answers.

/// glibc puts off merging small freed blocks until the next large allocation. A report on a long
/// plan frees thousands, and the decision that follows would pay for them.
/// Call this before any thread starts.
pub(crate) fn merge_freed_blocks_at_once() {
    // SAFETY: 0 is a valid size for this setting, and no other thread allocates yet.
    #[cfg(all(target_os = "linux", target_env = "gnu"))]
    unsafe {
        libc::mallopt(libc::M_MXFAST, 0);
    }
}
