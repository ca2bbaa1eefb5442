// The passes make and free millions of small nodes. glibc's allocator scatters them, so that a program ten times the
// size takes over twenty times as long.
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

fn main() -> std::process::ExitCode {
    goi_synth::command_line()
}
