fn main() -> std::process::ExitCode {
    outhead::internal::main()
}
