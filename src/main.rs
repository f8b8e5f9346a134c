/// Aborts if an audio callback allocates or frees, so that every live test checks for that.
#[cfg(debug_assertions)]
#[global_allocator]
static ALLOCATOR: assert_no_alloc::AllocDisabler = assert_no_alloc::AllocDisabler;

fn main() -> std::process::ExitCode {
    outhead::internal::main()
}

#[cfg(all(test, debug_assertions))]
mod tests {
    use std::os::unix::process::ExitStatusExt;

    #[test]
    fn an_allocation_in_a_callback_aborts() {
        if std::env::var_os("ALLOCATE").is_some() {
            assert_no_alloc::assert_no_alloc(|| std::hint::black_box(vec![0u8; 8]));
            return;
        }
        let child = std::process::Command::new(std::env::current_exe().unwrap()).env("ALLOCATE", "1").output();
        assert_eq!(child.unwrap().status.signal(), Some(libc::SIGABRT));
    }
}
