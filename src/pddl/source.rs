//! A user's file as clean text, however it was saved.

use std::fs::File;
use std::io::Read;
use std::path::Path;

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};

use super::{Error, Span};

/// The largest file that is read.
const MAX_BYTES: usize = 32 << 20;

/// Text, and the name that errors give it.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(crate) struct Source {
    pub(crate) name: String,
    pub(crate) text: String,
    /// Where the text is that of several files: where each begins, and its name.
    files: Vec<(usize, String)>,
}

impl Source {
    /// Makes line ends `\n`, and drops the invisible characters that editors and web pages add.
    pub(crate) fn new(name: impl Into<String>, text: impl Into<String>) -> Self {
        let mut text: String = text.into();
        if !text.is_ascii() {
            text = text.replace(['\u{feff}', '\u{200b}'], "").replace(['\u{a0}', '\u{202f}'], " ");
        }
        if text.contains('\r') {
            // POPF prints bare carriage returns, which an editor does not count as lines.
            let line_end = if text.contains('\n') { "\r\n" } else { "\r" };
            text = text.replace(line_end, "\n");
        }
        // DOS ends a file with Ctrl-Z, and C programs with NUL.
        text.truncate(text.trim_end_matches(['\x1a', '\0']).len());
        Self { name: name.into(), text, files: Vec::new() }
    }

    /// Reads UTF-8, UTF-16, UTF-32 or Latin-1.
    pub(crate) fn read(path: &Path) -> Result<Self, Error> {
        let name = path.display().to_string();
        let mut bytes = Vec::new();
        File::open(path)
            .and_then(|file| file.take(MAX_BYTES as u64 + 1).read_to_end(&mut bytes))
            .map_err(|cause| Error::new(format!("cannot read {name}: {cause}")))?;
        Self::decode(name, &bytes)
    }

    pub(crate) fn decode(name: impl Into<String>, bytes: &[u8]) -> Result<Self, Error> {
        let name = name.into();
        check_size(&name, bytes.len(), MAX_BYTES)?;
        let source = Self::new(name, decode(bytes));
        if source.text.contains('\0') {
            return Err(Error::new(format!("{} is not a text file", source.name)));
        }
        Ok(source)
    }

    /// One text, whose errors still name the file and the line that they are in.
    pub(super) fn join(sources: &[Self]) -> Self {
        let names: Vec<_> = sources.iter().map(|source| source.name.as_str()).collect();
        let mut joined = Self::new(names.join(":"), "");
        for source in sources {
            joined.files.push((joined.text.len(), source.name.clone()));
            joined.text.push_str(&source.text);
            joined.text.push('\n');
        }
        joined
    }

    /// The name of the file that has this byte of the text, and where that file begins.
    pub(super) fn file_at(&self, position: usize) -> (&str, usize) {
        let file = self.files.iter().rfind(|&&(start, _)| start <= position);
        file.map_or((&self.name, 0), |(start, name)| (name, *start))
    }

    /// For text that did not come through [`Self::read`].
    pub(crate) fn check_size(&self) -> Result<(), Error> {
        check_size(&self.name, self.text.len(), MAX_BYTES)
    }

    /// An error that underlines `span`.
    pub(crate) fn error(&self, span: Span, message: impl Into<String>) -> Error {
        Error::new(message).at(self, span)
    }

    /// An error that underlines the first place outside a YAML comment where the words of `needle`
    /// stand, in any case and spacing. Without such a place it names only the file.
    pub(crate) fn error_near(&self, needle: &str, message: impl Into<String>) -> Error {
        self.error_at(self.find(needle, 0), message)
    }

    /// As [`Self::error_near`], for a name that an earlier section may have too.
    pub(crate) fn error_under(
        &self,
        section: &str,
        needle: &str,
        message: impl Into<String>,
    ) -> Error {
        let from = self.find(section, 0).map_or(0, |heading| heading.end);
        self.error_at(self.find(needle, from).or_else(|| self.find(needle, 0)), message)
    }

    fn error_at(&self, span: Option<Span>, message: impl Into<String>) -> Error {
        match span {
            Some(span) => self.error(span, message),
            None => Error::new(format!("{}: {}", self.name, message.into())),
        }
    }

    fn find(&self, needle: &str, from: usize) -> Option<Span> {
        let wanted: Vec<&str> = words(needle).collect();
        let first = wanted.first()?;
        self.text[from..].lines().find_map(|line| {
            let found: Vec<&str> = words(line).take_while(|word| !word.starts_with('#')).collect();
            let same = |(a, b): (&&str, &&str)| a.eq_ignore_ascii_case(b);
            let mut runs = found.windows(wanted.len());
            let run =
                runs.find(|run| same((&run[0], first)) && run.iter().zip(&wanted).all(same))?;
            Some(Span::of(run[0], &self.text).to(Span::of(run[run.len() - 1], &self.text)))
        })
    }

    pub(super) fn slice(&self, span: Span) -> &str {
        &self.text[span.start..span.end]
    }
}

fn words(text: &str) -> impl Iterator<Item = &str> {
    text.split(|c: char| c.is_whitespace() || "()[]{},:\"'".contains(c)).filter(|w| !w.is_empty())
}

pub(crate) fn check_size(name: &str, bytes: usize, limit: usize) -> Result<(), Error> {
    if bytes > limit {
        return Err(Error::new(format!("{name} is larger than the limit of {} MiB", limit >> 20)));
    }
    Ok(())
}

fn decode(bytes: &[u8]) -> String {
    let utf16 = |encoding: &'static Encoding| encoding.decode(bytes).0.into_owned();
    let utf32 = |unit: fn([u8; 4]) -> u32| {
        let units = bytes.as_chunks().0.iter().map(|&chunk| char::from_u32(unit(chunk)));
        units.map(|c| c.unwrap_or(char::REPLACEMENT_CHARACTER)).collect()
    };
    // Without a byte-order mark, the zero bytes of the first character tell the width.
    match bytes {
        [0xff, 0xfe, 0, 0, ..] | [1..=0x7f, 0, 0, 0, ..] => utf32(u32::from_le_bytes),
        [0, 0, 0xfe, 0xff, ..] | [0, 0, 0, 1..=0x7f, ..] => utf32(u32::from_be_bytes),
        [0xff, 0xfe, ..] | [1..=0x7f, 0, ..] => utf16(UTF_16LE),
        [0xfe, 0xff, ..] | [0, 1..=0x7f, ..] => utf16(UTF_16BE),
        _ => match str::from_utf8(bytes) {
            Ok(text) => text.to_owned(),
            // By line, because a Latin-1 comment is often pasted into a UTF-8 file.
            Err(_) => {
                let bytes = bytes.strip_prefix(b"\xef\xbb\xbf").unwrap_or(bytes);
                let lines = bytes.split_inclusive(|&byte| byte == b'\n');
                lines
                    .map(|line| {
                        let utf8 = UTF_8.decode_without_bom_handling_and_without_replacement(line);
                        utf8.unwrap_or_else(|| WINDOWS_1252.decode_without_bom_handling(line).0)
                    })
                    .collect()
            }
        },
    }
}
