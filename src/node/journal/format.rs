//! The lines of a journal: a header, a record for each change, and a closing line.
//!
//! The first record holds the whole memory. New fields may come within a version. Anything else
//! needs a new one, and the old ones must keep opening.

use serde::{Deserialize, Serialize};

use super::reason::Fault;
use crate::dispatch::memory::{Change, Memory};
use crate::pddl::Domain;

const FORMAT: &str = "limber-journal";
const VERSION: u64 = 1;
pub(super) const CLOSING: &[u8] = b"{\"closed\":true}\n";

#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Header {
    format: String,
    version: u64,
    /// The version of the program that wrote it.
    limber: String,
    domain: String,
    domain_crc: u32,
    /// Tells a kill, which loses nothing that was written, from a power cut.
    boot: Option<String>,
}

/// The part of a header that every version has.
#[derive(Deserialize)]
struct Label {
    format: String,
    version: u64,
}

/// What a journal holds.
pub(super) struct Contents {
    /// As of the last good record. It is marked where that may not be the last thing that happened.
    pub(super) memory: Memory,
    /// The first line that is damaged, other than by a write that was cut off at the end.
    pub(super) damaged_line: Option<usize>,
}

impl Header {
    pub(super) fn new(domain: &Domain, boot: Option<String>) -> Self {
        Self {
            format: FORMAT.into(),
            version: VERSION,
            limber: env!("CARGO_PKG_VERSION").into(),
            domain: domain.name.clone(),
            domain_crc: checksum_of_pddl(&domain.source.text),
            boot,
        }
    }

    pub(super) fn line(&self) -> serde_json::Result<Vec<u8>> {
        Ok([serde_json::to_vec(self)?, b"\n".into()].concat())
    }

    /// Reads the header of a journal, which must be for the same domain as this one.
    fn read_other(&self, line: &[u8]) -> Result<Self, Fault> {
        match serde_json::from_slice(line) {
            Ok(Label { format, version }) if format == FORMAT && version > VERSION => {
                return Err(Fault::Newer { found: version, known: VERSION });
            }
            Ok(Label { format, .. }) if format == FORMAT => {}
            _ => return Err(Fault::Foreign),
        }
        let other: Self = serde_json::from_slice(line).map_err(|_| Fault::Foreign)?;
        if other.domain != self.domain {
            return Err(Fault::OtherDomain { theirs: other.domain, ours: self.domain.clone() });
        }
        if other.domain_crc != self.domain_crc {
            return Err(Fault::ChangedDomain(other.domain));
        }
        Ok(other)
    }
}

/// Comments, spacing and letter case do not count. This is part of the format, so it does not go
/// through the parser.
fn checksum_of_pddl(text: &str) -> u32 {
    let code = text.split(['\n', '\r']).filter_map(|line| line.split(';').next());
    let code =
        Vec::from_iter(code).join(" ").to_lowercase().replace('(', " ( ").replace(')', " ) ");
    crc32fast::hash(Vec::from_iter(code.split_whitespace()).join(" ").as_bytes())
}

fn prefix(changes: &[u8]) -> String {
    format!(r#"{{"crc":"{:08x}","changes":"#, crc32fast::hash(changes))
}

pub(super) fn record(changes: &[Change]) -> serde_json::Result<Vec<u8>> {
    let changes = serde_json::to_vec(changes)?;
    Ok([prefix(&changes).as_bytes(), &changes, b"}\n"].concat())
}

/// The JSON of a record's changes, if the line is as it was written.
fn checked(line: &[u8]) -> Option<&[u8]> {
    let (start, changes) = line.trim_ascii_end().split_at_checked(prefix(&[]).len())?;
    changes.strip_suffix(b"}").filter(|changes| start == prefix(changes).as_bytes())
}

/// `ours` is the header that this node would write.
pub(super) fn read(bytes: &[u8], ours: &Header) -> Result<Contents, Fault> {
    let mut lines = bytes.split_inclusive(|&byte| byte == b'\n').zip(1..);
    let mut memory = Memory::default();
    let first = lines.next().map_or(&[][..], |(line, _)| line);
    let beginning = format!(r#"{{"format":"{FORMAT}""#);
    let is_torn = !first.ends_with(b"\n") && beginning.bytes().zip(first).all(|(a, &b)| a == b);
    if is_torn || bytes.iter().all(|&byte| byte == 0) {
        return Ok(Contents { memory: Memory::lost(), damaged_line: Some(1) });
    }
    let header = ours.read_other(first)?;
    let (mut is_closed, mut damaged_line) = (false, None);
    for (line, number) in lines {
        is_closed = line.trim_ascii_end() == CLOSING.trim_ascii_end();
        let Some(changes) = checked(line) else {
            // A record whose write was cut off had no command sent after it.
            damaged_line = (!is_closed && line.ends_with(b"\n")).then_some(number);
            break;
        };
        let changes: Vec<Change> = serde_json::from_slice(changes)
            .map_err(|cause| Fault::BadRecord { line: number, cause })?;
        changes.into_iter().for_each(|change| memory.apply(change));
    }
    // The first record is in place before the file has its name.
    let damaged_line = damaged_line.or(memory.problem.is_none().then_some(2));
    let has_lost_power = !is_closed && (header.boot.is_none() || header.boot != ours.boot);
    memory.summary.incomplete |= has_lost_power || damaged_line.is_some();
    Ok(Contents { memory, damaged_line })
}
