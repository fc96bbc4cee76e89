//! The first bytes of every file: its format, what it is, and whose.

use std::fmt;

use crate::error::{Error, Result};

/// As in PNG: no text starts like this, and a transfer that rewrites line ends breaks it.
const MAGIC: [u8; 8] = *b"\x89CKKS\r\n\x1a";
pub const HEADER_BYTES: usize = 72;
const CHECK_BYTES: usize = 4;
pub const DIGEST_BYTES: usize = 32;
/// What a file takes beyond its body.
pub const OVERHEAD: u64 = (HEADER_BYTES + DIGEST_BYTES) as u64;

/// Whether a file that starts with these bytes is one of ours, or the stump of one.
pub fn is_container(start: &[u8]) -> bool {
    !start.is_empty() && start.iter().zip(MAGIC).all(|(&byte, magic)| byte == magic)
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Format {
    One = 1,
    /// What new keys and plans are written in.
    #[default]
    Two = 2,
}

impl Format {
    const ALL: [Self; 2] = [Self::One, Self::Two];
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
    /// A file made under a key is in that key's format, so that either side can upgrade first.
    pub format: Format,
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
    pub(super) fn to_bytes(self) -> Vec<u8> {
        let Identity { format, kernel, circuit, key } = self.identity;
        let numbers = [(format as u16).to_le_bytes(), (self.kind as u16).to_le_bytes()];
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
        let ([version, kind], latest) =
            ([8, 10].map(|at| u16::from_le_bytes(field(bytes, at))), Format::default());
        if version > latest as u16 {
            return refuse(format!(
                "format version {version} is newer than this ckks, which reads up to version {}: \
                 upgrade ckks, unless the file is damaged",
                latest as u16
            ));
        }
        let length = u64::from_le_bytes(field(bytes, 12));
        if let Some(actual) = actual.filter(|&actual| actual != length) {
            let state = if actual < length { "truncated or damaged" } else { "damaged" };
            return refuse(format!(
                "the file is {state}: its header claims a size of {length} bytes, but it has {actual}"
            ));
        }
        let (fields, check) = bytes[..HEADER_BYTES].split_at(HEADER_BYTES - CHECK_BYTES);
        let is_intact = blake3::hash(fields).as_bytes().starts_with(check) && length >= OVERHEAD;
        let format = Format::ALL.into_iter().find(|&format| format as u16 == version);
        let kind = Kind::ALL.into_iter().find(|&known| known as u16 == kind);
        let (true, Some(format), Some(kind)) = (is_intact, format, kind) else {
            return Err(Error::damaged("its header does not match its checksum"));
        };
        let [kernel, circuit, key] = [20, 36, 52].map(|offset| Id(field(bytes, offset)));
        match kind {
            _ if kind == expected => {
                Ok(Self { kind, length, identity: Identity { format, kernel, circuit, key } })
            }
            Kind::SecretKey => refuse(format!(
                "expected {wanted}, but this is a secret key, which must stay with the client"
            )),
            _ => refuse(format!("expected {wanted}, but found {}", kind.describe())),
        }
    }
}

fn field<const LENGTH: usize>(bytes: &[u8], offset: usize) -> [u8; LENGTH] {
    std::array::from_fn(|index| bytes[offset + index])
}
