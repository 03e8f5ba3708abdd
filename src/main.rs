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
    gridlab::cli::main()
}
