fn main() -> std::process::ExitCode {
    goi_synth::command_line()
}
