//! The `fraglab` command.

#[global_allocator]
static ALLOCATOR: fraglab::measure::Allocator = fraglab::measure::Allocator;

fn main() -> std::process::ExitCode {
    fraglab::cli::main()
}
