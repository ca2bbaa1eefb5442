//! A program's text, however its file was saved.

use super::{Diagnostic, limits};
use crate::Span;
use encoding_rs::{Encoding, UTF_16BE, UTF_16LE, WINDOWS_1252};
use std::fs::File;
use std::io::{self, Read};
use std::path::Path;

/// Text with no byte-order mark, whose lines end in `\n`.
#[derive(Clone, Debug)]
pub struct Source {
    name: String,
    text: String,
    line_starts: Vec<usize>,
    /// How many characters come before each stretch of `STRIDE` bytes, so that columns in long lines are quick.
    characters_before: Vec<usize>,
}

const STRIDE: usize = 256;

impl Source {
    pub fn new(name: impl Into<String>, text: impl AsRef<str>) -> Self {
        let text = text.as_ref().trim_start_matches('\u{feff}');
        let text = text.replace("\r\n", "\n").replace(['\r', '\u{85}', '\u{2028}', '\u{2029}'], "\n");
        let line_starts = std::iter::once(0).chain(text.match_indices('\n').map(|(at, _)| at + 1)).collect();
        let mut characters_before = vec![0];
        for stretch in text.as_bytes().chunks(STRIDE) {
            characters_before.push(characters_before[characters_before.len() - 1] + characters(stretch));
        }
        Self { name: name.into(), text, line_starts, characters_before }
    }

    /// Reads a file, or standard input for `-`.
    pub fn read(path: &Path) -> Result<Self, Diagnostic> {
        let (name, bytes) = if path == Path::new("-") {
            ("<stdin>".to_string(), read_to_limit(io::stdin()))
        } else {
            (path.display().to_string(), File::open(path).and_then(read_to_limit))
        };
        let bytes = bytes.map_err(|error| Diagnostic::new(format!("cannot read {name}: {error}")))?;
        Self::from_bytes(name, &bytes)
    }

    /// Takes UTF-8, UTF-16 and Windows-1252.
    pub fn from_bytes(name: impl Into<String>, bytes: &[u8]) -> Result<Self, Diagnostic> {
        let name = name.into();
        if bytes.len() > limits::SOURCE.most {
            return Err(limits::SOURCE.exceeded());
        }
        match decode(bytes) {
            Some(text) if !text.contains('\0') => Ok(Self::new(name, text)),
            _ => Err(Diagnostic::new(format!("{name} is not text in UTF-8, UTF-16 or Windows-1252"))
                .help("if it is a program, save it as plain text in UTF-8")),
        }
    }

    pub fn name(&self) -> &str {
        &self.name
    }

    pub fn text(&self) -> &str {
        &self.text
    }

    /// The text of a span, or nothing if the span is from another source.
    pub fn slice(&self, span: Span) -> &str {
        self.text.get(span.range()).unwrap_or_default()
    }

    /// The line and the column, in characters, where a span starts. Both count from 1.
    pub fn position(&self, span: Span) -> (usize, usize) {
        let offset = (span.start as usize).min(self.text.len());
        let line = self.line_starts.partition_point(|&start| start <= offset);
        (line, self.character_index(offset) - self.character_index(self.line_starts[line - 1]) + 1)
    }

    /// A line without its end, counting from 1. It is empty if there is no such line.
    pub fn line(&self, number: usize) -> &str {
        let Some(&start) = self.line_starts.get(number.wrapping_sub(1)) else { return "" };
        &self.text[start..self.line_starts.get(number).map_or(self.text.len(), |next| next - 1)]
    }

    fn character_index(&self, offset: usize) -> usize {
        let stretch = offset / STRIDE;
        self.characters_before[stretch] + characters(&self.text.as_bytes()[stretch * STRIDE..offset])
    }
}

fn characters(utf8: &[u8]) -> usize {
    utf8.iter().filter(|&&byte| byte & 0xC0 != 0x80).count()
}

fn read_to_limit(reader: impl Read) -> io::Result<Vec<u8>> {
    let mut bytes = Vec::new();
    reader.take(limits::SOURCE.most as u64 + 1).read_to_end(&mut bytes)?;
    Ok(bytes)
}

fn decode(bytes: &[u8]) -> Option<String> {
    if let Some(encoding) = utf16_order(bytes) {
        return encoding.decode_without_bom_handling_and_without_replacement(bytes).map(String::from);
    }
    // Byte by byte, since a UTF-8 file may have had a comment pasted in from an older one.
    let mut text = String::with_capacity(bytes.len());
    for chunk in bytes.utf8_chunks() {
        text.push_str(chunk.valid());
        text.push_str(&WINDOWS_1252.decode_without_bom_handling(chunk.invalid()).0);
    }
    Some(text)
}

/// With no byte-order mark, UTF-16 shows by the zero halves of its ASCII characters.
fn utf16_order(bytes: &[u8]) -> Option<&'static Encoding> {
    if let Some((encoding, _)) = Encoding::for_bom(bytes) {
        return [UTF_16LE, UTF_16BE].contains(&encoding).then_some(encoding);
    }
    let zeros = |half: usize| bytes.iter().skip(half).step_by(2).filter(|&&byte| byte == 0).count();
    [(UTF_16LE, 1), (UTF_16BE, 0)]
        .into_iter()
        .find(|&(_, high)| zeros(high) > bytes.len() / 16 && zeros(high) > 4 * zeros(1 - high))
        .map(|(encoding, _)| encoding)
}
