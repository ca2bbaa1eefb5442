//! What the end-to-end tests share. Declare it as `pub mod common;`, since no one test uses all of it.

mod background;

pub use background::Background;

use serde_json::Value;
use std::ffi::OsStr;
use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::time::Duration;

pub const BINARY: &str = env!("CARGO_BIN_EXE_goi-synth");

/// Only there so that a hang fails.
const PATIENCE: Duration = Duration::from_secs(900);

pub fn repository(path: impl AsRef<Path>) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join(path)
}

/// Every `.pcf` file below a folder of the repository, in order.
pub fn programs_in(folder: impl AsRef<Path>) -> Vec<PathBuf> {
    let mut found = Vec::new();
    for entry in fs::read_dir(repository(folder)).unwrap() {
        let path = entry.unwrap().path();
        if path.is_dir() {
            found.extend(programs_in(path));
        } else if path.extension() == Some(OsStr::new("pcf")) {
            found.push(path);
        }
    }
    found.sort();
    found
}

/// A temporary folder in which to run the command as a user would.
pub struct Folder(tempfile::TempDir);

impl Folder {
    /// A folder with a copy of each of these files of the repository, under its bare name.
    pub fn with(files: &[&str]) -> Self {
        let folder = Self(tempfile::tempdir().unwrap());
        for file in files.iter().map(repository) {
            fs::copy(&file, folder.path(file.file_name().unwrap())).unwrap();
        }
        folder
    }

    pub fn path(&self, name: impl AsRef<Path>) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn write(&self, name: &str, contents: impl AsRef<[u8]>) {
        fs::create_dir_all(self.path(name).parent().unwrap()).unwrap();
        fs::write(self.path(name), contents).unwrap();
    }

    pub fn read(&self, name: &str) -> String {
        fs::read_to_string(self.path(name)).unwrap_or_else(|error| panic!("cannot read {name}: {error}"))
    }

    /// The names in a folder inside this one, in order. `""` is this one.
    pub fn list(&self, folder: &str) -> Vec<String> {
        let entries = fs::read_dir(self.path(folder)).into_iter().flatten();
        let mut names: Vec<_> = entries.map(|entry| entry.unwrap().file_name().into_string().unwrap()).collect();
        names.sort();
        names
    }

    /// Any program, to be started in this folder.
    pub fn command(&self, program: impl AsRef<OsStr>) -> Command {
        let mut command = Command::new(program);
        command.current_dir(self.0.path()).env_remove("RUST_BACKTRACE");
        command
    }

    /// Runs `goi-synth` on words that hold no space.
    pub fn run(&self, words: &str) -> Ran {
        self.run_args(&words.split_whitespace().collect::<Vec<_>>())
    }

    pub fn run_args(&self, args: &[&str]) -> Ran {
        let mut command = self.command(BINARY);
        command.args(args);
        Ran::from(command)
    }

    /// Runs a line in `sh`, where `goi-synth` is the binary under test.
    pub fn shell(&self, line: &str) -> Ran {
        let path = std::env::var_os("PATH").unwrap();
        let path = Path::new(BINARY).parent().map(Path::to_owned).into_iter().chain(std::env::split_paths(&path));
        let mut command = self.command("sh");
        command.args(["-c", line]).env("PATH", std::env::join_paths(path).unwrap());
        Ran::from(command)
    }
}

/// A finished process. A failed assertion shows all of it.
#[derive(Debug)]
pub struct Ran {
    pub command: String,
    pub code: Option<i32>,
    pub stdout: String,
    pub stderr: String,
}

impl From<Command> for Ran {
    fn from(command: Command) -> Self {
        let line = format!("{:?} {:?}", command.get_program(), command.get_args().collect::<Vec<_>>());
        let output = assert_cmd::Command::from_std(command).timeout(PATIENCE).output();
        let output = output.unwrap_or_else(|error| panic!("cannot start {line}: {error}"));
        let [stdout, stderr] = [output.stdout, output.stderr].map(|text| String::from_utf8_lossy(&text).into_owned());
        Self { command: line, code: output.status.code(), stdout, stderr }
    }
}

impl Ran {
    #[track_caller]
    fn require(self, holds: bool, wanted: &str) -> Self {
        let Self { command, code, stdout, stderr } = &self;
        assert!(holds, "expected {wanted}\n{command}\nexit code {code:?}\n--- stdout\n{stdout}\n--- stderr\n{stderr}");
        self
    }

    /// A panic also exits with 1, and never counts.
    #[track_caller]
    pub fn exits(self, code: i32) -> Self {
        let holds = self.code == Some(code) && !self.stderr.contains("internal error");
        self.require(holds, &format!("exit code {code}"))
    }

    #[track_caller]
    pub fn succeeds(self) -> Self {
        self.exits(0)
    }

    /// Standard output is exactly this.
    #[track_caller]
    pub fn prints(self, text: &str) -> Self {
        let holds = self.stdout == text;
        self.require(holds, &format!("{text:?} as standard output"))
    }

    /// Standard output holds this.
    #[track_caller]
    pub fn shows(self, text: &str) -> Self {
        let holds = self.stdout.contains(text);
        self.require(holds, &format!("{text:?} in standard output"))
    }

    /// Standard error holds this.
    #[track_caller]
    pub fn says(self, text: &str) -> Self {
        let holds = self.stderr.contains(text);
        self.require(holds, &format!("{text:?} in standard error"))
    }

    /// Standard output, which must be one JSON value.
    #[track_caller]
    pub fn json(self) -> Value {
        let value = serde_json::from_str(&self.stdout);
        self.require(value.is_ok(), "JSON as standard output");
        value.unwrap()
    }
}
