//! Child processes and scratch folders, listed so that an interrupt can end and remove them all.

use super::ToolError;
use std::io::{self, Read};
use std::path::{Path, PathBuf};
use std::process::{Child, Command, ExitStatus, Stdio};
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::Duration;
use std::{fs, thread};

struct Live {
    children: Vec<Child>,
    folders: Vec<PathBuf>,
}

static LIVE: Mutex<Live> = Mutex::new(Live { children: Vec::new(), folders: Vec::new() });

fn live() -> MutexGuard<'static, Live> {
    LIVE.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Ends every tool and removes every scratch folder, for a process that is about to exit. Other threads then block
/// before they start a tool or report the death of one.
pub fn stop_all() {
    let mut live = live();
    for child in &mut live.children {
        if child.kill().is_ok() {
            child.wait().ok();
        }
    }
    for folder in &live.folders {
        fs::remove_dir_all(folder).ok();
    }
    std::mem::forget(live);
}

/// Runs a command to its end, with both of its outputs in one text.
pub(super) fn run(command: &mut Command) -> io::Result<(ExitStatus, String)> {
    let (mut reader, writer) = io::pipe()?;
    command.stdin(Stdio::null()).stdout(writer.try_clone()?).stderr(writer);
    let id = {
        let mut live = live();
        let child = command.spawn()?;
        let id = child.id();
        live.children.push(child);
        id
    };
    // The pipe ends only when the command lets go of its copies too.
    command.stdout(Stdio::null()).stderr(Stdio::null());
    let mut output = Vec::new();
    let read = reader.read_to_end(&mut output);
    drop(reader);
    let status = wait(id)?;
    read?;
    Ok((status, String::from_utf8_lossy(&output).into_owned()))
}

/// Polls, so that the child stays within reach of `stop_all`.
fn wait(id: u32) -> io::Result<ExitStatus> {
    loop {
        let mut live = live();
        let index = live.children.iter().position(|child| child.id() == id).expect("only its runner removes a child");
        if live.children[index].try_wait()?.is_some() {
            return live.children.swap_remove(index).wait();
        }
        drop(live);
        thread::sleep(Duration::from_millis(1));
    }
}

/// A temporary folder for tools to work in.
#[derive(Debug)]
pub struct Scratch(tempfile::TempDir);

impl Scratch {
    pub fn new() -> Result<Self, ToolError> {
        let mut live = live();
        let folder = tempfile::Builder::new().prefix("goi-synth-").tempdir();
        let folder = folder.map_err(ToolError::io("make a temporary folder"))?;
        live.folders.push(folder.path().to_owned());
        Ok(Self(folder))
    }

    pub fn path(&self) -> &Path {
        self.0.path()
    }

    pub fn write(&self, name: &str, contents: impl AsRef<[u8]>) -> Result<(), ToolError> {
        let path = self.path().join(name);
        fs::write(&path, contents).map_err(ToolError::io(format!("write {}", path.display())))
    }

    pub fn read(&self, name: &str) -> Result<Vec<u8>, ToolError> {
        let path = self.path().join(name);
        fs::read(&path).map_err(ToolError::io(format!("read {}", path.display())))
    }

    pub fn read_text(&self, name: &str) -> Result<String, ToolError> {
        Ok(String::from_utf8_lossy(&self.read(name)?).into_owned())
    }
}

impl Drop for Scratch {
    fn drop(&mut self) {
        live().folders.retain(|folder| folder != self.0.path());
    }
}
