//! The envelope of every file: a header that says what it is and whose, a body, and a digest.

use std::fmt;
use std::fs::File;
use std::io::{self, Read, Write};
use std::path::Path;

use zeroize::Zeroizing;

use crate::error::{Error, Result};
use crate::heartbeat;
use crate::redundancy::{retry, twice};

/// As in PNG: no text starts like this, and a transfer that rewrites line ends breaks it.
const MAGIC: [u8; 8] = *b"\x89CKKS\r\n\x1a";
const VERSION: u16 = 1;
pub const HEADER_BYTES: usize = 72;
const CHECK_BYTES: usize = 4;
const DIGEST_BYTES: usize = 32;
const STEP_BYTES: u64 = 1 << 18;
/// What a file takes beyond its body.
pub const OVERHEAD: u64 = (HEADER_BYTES + DIGEST_BYTES) as u64;

/// Whether a file that starts with these bytes is one of ours, or the stump of one.
pub fn is_container(start: &[u8]) -> bool {
    !start.is_empty() && start.iter().zip(MAGIC).all(|(&byte, magic)| byte == magic)
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    Plan = 1,
    SecretKey = 2,
    PublicKey = 3,
    EvalKeys = 4,
    Request = 5,
    Response = 6,
    Checkpoint = 7,
}

impl Kind {
    const ALL: [Self; 7] = [
        Self::Plan,
        Self::SecretKey,
        Self::PublicKey,
        Self::EvalKeys,
        Self::Request,
        Self::Response,
        Self::Checkpoint,
    ];

    fn describe(self) -> &'static str {
        match self {
            Self::Plan => "a saved plan",
            Self::SecretKey => "a secret key",
            Self::PublicKey => "a public key",
            Self::EvalKeys => "evaluation keys",
            Self::Request => "input ciphertexts (a request, from `encrypt`)",
            Self::Response => "result ciphertexts (a response, from `run`)",
            Self::Checkpoint => "a checkpoint",
        }
    }
}

/// The first half of a hash.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Id(pub [u8; 16]);

impl From<[u8; 32]> for Id {
    fn from(hash: [u8; 32]) -> Self {
        Self(std::array::from_fn(|index| hash[index]))
    }
}

/// Enough digits for a person to tell two apart.
impl fmt::Display for Id {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0[..4].iter().try_for_each(|byte| write!(f, "{byte:02x}"))
    }
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Identity {
    /// The kernel's source.
    pub kernel: Id,
    /// What it was compiled to, parameters included.
    pub circuit: Id,
    /// The secret key. Zero in a plan.
    pub key: Id,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Header {
    pub kind: Kind,
    /// Of the whole file.
    pub length: u64,
    pub identity: Identity,
}

impl Header {
    fn to_bytes(self) -> Vec<u8> {
        let Identity { kernel, circuit, key } = self.identity;
        let numbers = [VERSION.to_le_bytes(), (self.kind as u16).to_le_bytes()];
        let length = self.length.to_le_bytes();
        let fields = [&MAGIC[..], numbers.as_flattened(), &length, &kernel.0, &circuit.0, &key.0].concat();
        [&fields, &blake3::hash(&fields).as_bytes()[..CHECK_BYTES]].concat()
    }

    /// From the start of a file. `actual` is the file's length, if that is known.
    pub fn parse(bytes: &[u8], expected: Kind, actual: Option<u64>) -> Result<Self> {
        let refuse = |cause: String| Err(Error::file(cause));
        let wanted = expected.describe();
        if bytes.is_empty() {
            return refuse(format!("the file is empty or truncated; expected {wanted}"));
        } else if !is_container(bytes) {
            return refuse(format!("not a ckks file, or its first bytes are damaged; expected {wanted}"));
        } else if bytes.len() < HEADER_BYTES {
            return refuse(format!("the file is truncated: it ends after {} bytes", bytes.len()));
        }
        let version = u16::from_le_bytes(field(bytes, 8));
        if version > VERSION {
            return refuse(format!(
                "format version {version} is newer than this ckks, which reads version {VERSION}: \
                 upgrade ckks, unless the file is damaged"
            ));
        }
        let length = u64::from_le_bytes(field(bytes, 12));
        if let Some(actual) = actual.filter(|&actual| actual != length) {
            let state = if actual < length { "truncated or damaged" } else { "damaged" };
            return refuse(format!(
                "the file is {state}: its header claims a size of {length} bytes, but it has {actual}"
            ));
        }
        let [kernel, circuit, key] = [20, 36, 52].map(|offset| Id(field(bytes, offset)));
        let header = |kind| Self { kind, length, identity: Identity { kernel, circuit, key } };
        let intact = Kind::ALL.map(header).into_iter().find(|header| bytes.starts_with(&header.to_bytes()));
        match intact.filter(|_| length >= OVERHEAD) {
            None => Err(Error::damaged("its header does not match its checksum")),
            Some(header) if header.kind == expected => Ok(header),
            Some(Self { kind: Kind::SecretKey, .. }) => refuse(format!(
                "expected {wanted}, but this is a secret key, which must stay with the client"
            )),
            Some(Self { kind, .. }) => refuse(format!("expected {wanted}, but found {}", kind.describe())),
        }
    }
}

fn field<const LENGTH: usize>(bytes: &[u8], offset: usize) -> [u8; LENGTH] {
    std::array::from_fn(|index| bytes[offset + index])
}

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
        Ok(Self { header: Header::parse(&start, expected, length)?, input, hasher })
    }

    /// Has `body` parse a file of the expected kind, and accepts its answer once the digest matches.
    pub fn parse<T>(
        input: &mut dyn Read,
        length: Option<u64>,
        expected: Kind,
        body: impl FnOnce(&mut Reader) -> Result<T>,
    ) -> Result<T> {
        let mut reader = Reader::begin(input, length, expected)?;
        let parsed = body(&mut reader)?;
        reader.expect_remaining(0)?;
        let mut digest = [0; DIGEST_BYTES];
        reader.input.read_exact(&mut digest).map_err(Error::reading)?;
        if reader.hasher.finalize() != digest {
            return Err(Error::damaged("its digest does not match its contents"));
        }
        Ok(parsed)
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

    /// Appends `count` bytes. Memory grows with what arrives, not with what was claimed.
    pub fn append(&mut self, count: u64, bytes: &mut Vec<u8>) -> Result<()> {
        self.expect_at_least(count)?;
        let mut left = count;
        while left > 0 {
            let (start, step) = (bytes.len(), left.min(STEP_BYTES) as usize);
            bytes.try_reserve(step).map_err(|_| Error::reading(io::ErrorKind::OutOfMemory.into()))?;
            bytes.resize(start + step, 0);
            self.fill(&mut bytes[start..])?;
            left -= step as u64;
        }
        Ok(())
    }

    /// Passes over the rest of the body, for the sake of the digest.
    pub fn skip(&mut self) -> Result<()> {
        let mut buffer = Zeroizing::new(vec![0; self.remaining().min(STEP_BYTES) as usize]);
        while self.remaining() > 0 {
            self.fill(&mut buffer[..self.remaining().min(STEP_BYTES) as usize])?;
        }
        Ok(())
    }

    /// The whole file as it is, from a reader that has not been used yet.
    pub fn copy(&mut self) -> Result<Vec<u8>> {
        let mut bytes = self.header.to_bytes();
        self.append(self.remaining(), &mut bytes)?;
        bytes.extend(self.hasher.finalize().as_bytes());
        Ok(bytes)
    }

    fn expect_at_least(&self, bytes: u64) -> Result<()> {
        self.expect_remaining(self.remaining().max(bytes))
    }
}
