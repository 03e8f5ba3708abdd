/// Training frees and allocates the same large tensors at every step, and the system allocator
/// would map their pages anew each time.
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

fn main() {}
