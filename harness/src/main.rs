//! The `fraglab` command.

fn main() -> std::process::ExitCode {
    fraglab::cli::main()
}
