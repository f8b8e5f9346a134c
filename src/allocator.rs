//! Has glibc give memory back. Other C libraries do so by themselves.

/// Left alone, glibc raises this limit as large blocks are freed, and then keeps such blocks for good.
pub fn return_large_blocks() {
    #[cfg(target_env = "gnu")]
    // SAFETY: it takes two numbers and touches no memory of ours.
    unsafe {
        libc::mallopt(libc::M_MMAP_THRESHOLD, 512 * 1024);
    }
}

/// Returns the gaps that much work has left between the blocks in use. Not for the audio thread.
pub fn return_free_pages() {
    #[cfg(target_env = "gnu")]
    // SAFETY: it takes a number and touches only memory that is free.
    unsafe {
        libc::malloc_trim(0);
    }
}
