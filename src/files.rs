//! Files that appear whole or not at all, and never in place of a source.

use crate::error::{Error, Result};
use crate::interrupt::{Unfinished, remove_on_interrupt};
use std::fs::{self, File, OpenOptions};
use std::io::{self, BufWriter, Write};
use std::path::{Path, PathBuf};
use tempfile::TempPath;

/// Refuses a path that leads to one of `sources`, or to any other PCF program.
pub(crate) fn guard(path: &Path, sources: &[PathBuf]) -> Result<()> {
    let Some(real) = fs::canonicalize(path).ok().filter(|real| real.is_file()) else { return Ok(()) };
    if sources.iter().any(|source| is_same_file(source, &real)) || is_program(&real) {
        return Err(Error::usage(format!(
            "{} is a source file, and is never overwritten\nhelp: choose another place for the output",
            path.display()
        )));
    }
    Ok(())
}

#[cfg(unix)]
fn is_same_file(source: &Path, real: &Path) -> bool {
    use std::os::unix::fs::MetadataExt;
    let identity = |path| fs::metadata(path).ok().map(|file| (file.dev(), file.ino()));
    identity(source) == identity(real)
}

#[cfg(not(unix))]
fn is_same_file(source: &Path, real: &Path) -> bool {
    fs::canonicalize(source).is_ok_and(|source| source == real)
}

pub(crate) fn has_pcf_extension(path: &Path) -> bool {
    path.extension().is_some_and(|extension| extension.eq_ignore_ascii_case("pcf"))
}

/// The pin files that a build writes share the extension of programs.
fn is_program(path: &Path) -> bool {
    let has_pins = || fs::read_to_string(path).is_ok_and(|text| text.lines().any(|line| line.starts_with("set_io")));
    has_pcf_extension(path) && !(path.to_string_lossy().ends_with(".pins.pcf") && has_pins())
}

pub(crate) fn write(path: &Path, contents: &[u8], sources: &[PathBuf]) -> Result<()> {
    let mut output = Output::create(path, sources)?;
    output.writer.write_all(contents).map_err(|error| Error::file("write", path, error))?;
    output.finish()
}

/// A file that takes its name at `finish`. Dropped before then, it leaves nothing.
pub(crate) struct Output {
    pub writer: BufWriter<File>,
    path: PathBuf,
    /// A device or a pipe has none, since it must not be replaced.
    draft: Option<Draft>,
}

struct Draft {
    file: TempPath,
    /// Past any symbolic links, so that they stay.
    destination: PathBuf,
    _unfinished: Unfinished,
}

impl Output {
    pub fn create(path: &Path, sources: &[PathBuf]) -> Result<Self> {
        // The folders come first, since `new/../prog.pcf` leads to the source only once `new` exists.
        let folder = folder_of(path);
        fs::create_dir_all(folder).map_err(|error| Error::file("make the folder", folder, error))?;
        guard(path, sources)?;
        let (file, draft) = open(path).map_err(|error| Error::file("write", path, error))?;
        Ok(Self { writer: BufWriter::with_capacity(1 << 16, file), path: path.to_owned(), draft })
    }

    pub fn finish(mut self) -> Result<()> {
        let flushed = self.writer.flush();
        let named = flushed.and_then(|()| match self.draft {
            Some(draft) => Ok(draft.file.persist(draft.destination)?),
            None => Ok(()),
        });
        named.map_err(|error| Error::file("write", &self.path, error))
    }
}

fn folder_of(path: &Path) -> &Path {
    path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."))
}

fn open(path: &Path) -> io::Result<(File, Option<Draft>)> {
    if path.exists() && !path.is_file() {
        return Ok((OpenOptions::new().write(true).open(path)?, None));
    }
    let destination = fs::canonicalize(path).unwrap_or_else(|_| path.to_owned());
    let draft = tempfile::Builder::new()
        .prefix(".goi-synth-")
        .make_in(folder_of(&destination), |path| File::create_new(path))?;
    let (open, file) = draft.into_parts();
    let unfinished = remove_on_interrupt(file.to_path_buf());
    Ok((open, Some(Draft { file, destination, _unfinished: unfinished })))
}
