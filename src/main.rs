use gridlab::cli::OrFail;
use mimalloc::MiMalloc;

/// Training frees and allocates the same large tensors at every step, and the system allocator
/// would map their pages anew each time.
#[global_allocator]
static ALLOCATOR: OrFail<MiMalloc> = OrFail(MiMalloc);

fn main() -> std::process::ExitCode {
    // Candle adds large tensors on a pool of its own, which spins on every core whatever `--threads`
    // says. Only this variable turns it off.
    // SAFETY: no other thread exists yet.
    unsafe { std::env::set_var("CANDLE_NUM_THREADS", "1") };
    #[cfg(all(target_env = "gnu", target_feature = "crt-static"))]
    use_built_in_name_services();
    gridlab::cli::main()
}

/// A static binary would otherwise load a node's own modules for names, which belong to another version of glibc.
#[cfg(all(target_env = "gnu", target_feature = "crt-static"))]
fn use_built_in_name_services() {
    use std::ffi::{c_char, c_int};

    unsafe extern "C" {
        fn __nss_configure_lookup(database: *const c_char, services: *const c_char) -> c_int;
    }
    for (database, services) in [(c"hosts", c"files dns"), (c"passwd", c"files")] {
        // SAFETY: a call into glibc with two C strings, before any other thread exists.
        unsafe { __nss_configure_lookup(database.as_ptr(), services.as_ptr()) };
    }
}
