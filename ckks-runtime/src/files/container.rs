//! The envelope of every file: a header that says what it is and whose, a body, and a digest.

use std::fs::File;
use std::io::{self, Read, Write};
use std::path::Path;

use super::header::{DIGEST_BYTES, HEADER_BYTES, Header, Identity, Kind, OVERHEAD};
use crate::error::{Error, Result};
use crate::heartbeat;
use crate::memory::{Concealed, scrubbed};
use crate::redundancy::{retry, twice};

const STEP_BYTES: u64 = 1 << 18;

/// Streams a file whose size is known beforehand.
pub struct Writer<'a> {
    out: &'a mut dyn Write,
    hasher: blake3::Hasher,
}

impl<'a> Writer<'a> {
    pub fn new(out: &'a mut dyn Write, kind: Kind, identity: Identity, body_bytes: u64) -> Result<Self> {
        let mut writer = Self { out, hasher: blake3::Hasher::new() };
        writer.write(&twice(|| Ok(Header { kind, length: body_bytes + OVERHEAD, identity }.to_bytes()))?)?;
        Ok(writer)
    }

    pub fn write(&mut self, bytes: &[u8]) -> Result<()> {
        self.hasher.update(bytes);
        self.out.write_all(bytes).map_err(Error::writing)
    }

    pub fn finish(self) -> Result<()> {
        let digest = self.hasher.finalize();
        self.out.write_all(digest.as_bytes()).and_then(|()| self.out.flush()).map_err(Error::writing)
    }
}

/// Whether the input is one whole file of this kind, with the digest of its contents.
pub fn is_intact(input: &mut dyn Read, length: u64, kind: Kind) -> bool {
    Reader::parse(input, Some(length), kind, |reader| reader.skip()).is_ok()
}

/// A whole file around the parts of its body. It is allocated once, so that it leaves no copies.
pub fn wrap(kind: Kind, identity: Identity, parts: &[&[u8]]) -> Vec<u8> {
    let length = parts.iter().map(|part| part.len() as u64).sum::<u64>() + OVERHEAD;
    let mut bytes = Vec::with_capacity(length as usize);
    bytes.extend(Header { kind, length, identity }.to_bytes());
    parts.iter().for_each(|part| bytes.extend_from_slice(part));
    let digest = blake3::hash(&bytes);
    bytes.extend(digest.as_bytes());
    bytes
}

/// What [`Reader::section`] reads.
pub fn section(bytes: &[u8]) -> Vec<u8> {
    [&(bytes.len() as u64).to_le_bytes(), bytes].concat()
}

/// Gives `read` a file and its length, unless it is a pipe. A fault while reading looks like damage, so
/// a file that fails is read again before it is refused.
pub fn with_file<T>(path: &Path, read: impl Fn(&mut File, Option<u64>) -> Result<T>) -> Result<T> {
    let attempt = || {
        let mut file = File::open(path).map_err(Error::reading)?;
        let length = file.metadata().ok().filter(|file| file.is_file()).map(|file| file.len());
        read(&mut file, length)
    };
    if path.is_file() { retry(attempt) } else { attempt() }.map_err(|error| error.in_file(path))
}

/// Reads one file, and not a byte beyond it.
pub struct Reader<'a> {
    pub header: Header,
    /// The header as it was read.
    start: Vec<u8>,
    /// The header's length is known to be the input's, which a stream cannot show.
    is_measured: bool,
    input: &'a mut dyn Read,
    hasher: blake3::Hasher,
}

impl<'a> Reader<'a> {
    /// Reads the header. Nothing after it is vouched for until [`Self::parse`] has seen the digest.
    pub fn begin(input: &'a mut dyn Read, length: Option<u64>, expected: Kind) -> Result<Self> {
        let mut start = Vec::new();
        input.take(HEADER_BYTES as u64).read_to_end(&mut start).map_err(Error::reading)?;
        let mut hasher = blake3::Hasher::new();
        hasher.update(&start);
        let header = Header::parse(&start, expected, length)?;
        Ok(Self { header, start, is_measured: length.is_some(), input, hasher })
    }

    /// Has `body` parse a file of the expected kind, and accepts its answer once the digest matches.
    pub fn parse<T>(
        input: &mut dyn Read,
        length: Option<u64>,
        expected: Kind,
        body: impl FnOnce(&mut Reader) -> Result<T>,
    ) -> Result<T> {
        let parse = || {
            let mut reader = Reader::begin(input, length, expected)?;
            let parsed = body(&mut reader)?;
            reader.expect_remaining(0)?;
            let mut digest = [0; DIGEST_BYTES];
            reader.input.read_exact(&mut digest).map_err(Error::reading)?;
            if reader.hasher.finalize() != digest {
                return Err(Error::damaged("its digest does not match its contents"));
            }
            Ok(parsed)
        };
        // The hasher keeps the last bytes that it has seen.
        if expected == Kind::SecretKey { scrubbed(parse) } else { parse() }
    }

    pub fn parse_bytes<T>(
        mut bytes: &[u8],
        expected: Kind,
        body: impl FnOnce(&mut Reader) -> Result<T>,
    ) -> Result<T> {
        let length = bytes.len() as u64;
        Self::parse(&mut bytes, Some(length), expected, body)
    }

    pub fn parse_file<T>(path: &Path, expected: Kind, body: impl Fn(&mut Reader) -> Result<T>) -> Result<T> {
        with_file(path, |file, length| Self::parse(file, length, expected, &body))
    }

    /// The bytes of the body that are still to be read.
    pub fn remaining(&self) -> u64 {
        self.header.length - DIGEST_BYTES as u64 - self.hasher.count()
    }

    /// Holds the file to the size that its circuit implies, before anything is allocated for it.
    pub fn expect_remaining(&self, bytes: u64) -> Result<()> {
        if self.remaining() == bytes {
            Ok(())
        } else {
            Err(Error::damaged("its size does not fit its contents"))
        }
    }

    pub fn fill(&mut self, bytes: &mut [u8]) -> Result<()> {
        self.expect_at_least(bytes.len() as u64)?;
        self.input.read_exact(bytes).map_err(Error::reading)?;
        self.hasher.update(bytes);
        heartbeat::tick();
        Ok(())
    }

    pub fn array<const LENGTH: usize>(&mut self) -> Result<[u8; LENGTH]> {
        let mut bytes = [0; LENGTH];
        self.fill(&mut bytes).map(|()| bytes)
    }

    pub fn number(&mut self) -> Result<u64> {
        self.array().map(u64::from_le_bytes)
    }

    pub fn take(&mut self, count: u64) -> Result<Vec<u8>> {
        let mut bytes = Vec::new();
        self.append(count, &mut bytes).map(|()| bytes)
    }

    /// A length, and then that many bytes.
    pub fn section(&mut self) -> Result<Vec<u8>> {
        let length = self.number()?;
        self.take(length)
    }

    /// Memory grows with what is there, not with what was claimed.
    fn append(&mut self, count: u64, bytes: &mut Vec<u8>) -> Result<()> {
        self.expect_at_least(count)?;
        let out_of_memory = |_| Error::reading(io::ErrorKind::OutOfMemory.into());
        if self.is_measured {
            let room = usize::try_from(count).unwrap_or(usize::MAX).saturating_add(DIGEST_BYTES);
            bytes.try_reserve_exact(room).map_err(out_of_memory)?;
        }
        let mut left = count;
        while left > 0 {
            let (start, step) = (bytes.len(), left.min(STEP_BYTES) as usize);
            bytes.try_reserve(step).map_err(out_of_memory)?;
            bytes.resize(start + step, 0);
            self.fill(&mut bytes[start..])?;
            left -= step as u64;
        }
        Ok(())
    }

    /// Passes over the rest of the body, for the sake of the digest.
    pub fn skip(&mut self) -> Result<()> {
        // The file may be a secret key.
        let mut buffer = Concealed::zeroed(self.remaining().min(STEP_BYTES) as usize);
        while self.remaining() > 0 {
            self.fill(&mut buffer[..self.remaining().min(STEP_BYTES) as usize])?;
        }
        Ok(())
    }

    /// The whole file as it is, from a reader that has not been used yet.
    pub fn copy(&mut self) -> Result<Vec<u8>> {
        let mut bytes = self.start.clone();
        self.append(self.remaining(), &mut bytes)?;
        bytes.extend(self.hasher.finalize().as_bytes());
        Ok(bytes)
    }

    fn expect_at_least(&self, bytes: u64) -> Result<()> {
        self.expect_remaining(self.remaining().max(bytes))
    }
}
