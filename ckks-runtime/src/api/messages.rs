//! What travels between client and server.

use std::fmt;
use std::io::{Read, Write};
use std::path::{Path, PathBuf};

use super::budget::Room;
use crate::error::{Error, Result};
use crate::files::{self, Access, Carried, Kind, Reader};
use crate::poly::Ciphertext;
use crate::redundancy::{confirm, retry};

/// Beyond this size, a message is read only once it is known to fit.
const LARGE_BYTES: u64 = 64 << 20;

/// A message stays in its file form, so its digest covers it from end to end.
#[derive(Clone)]
pub(super) struct Message {
    bytes: Vec<u8>,
    /// For errors.
    path: Option<PathBuf>,
}

impl Message {
    pub fn new(bytes: Vec<u8>) -> Self {
        Self { bytes, path: None }
    }

    fn read(reader: &mut Reader) -> Result<Self> {
        let (length, kind) = (reader.header.length, reader.header.kind);
        if length > LARGE_BYTES {
            Room::measure(0).admit("reading the size that the header claims", length.saturating_mul(2))?;
        }
        let bytes = reader.copy()?;
        confirm(files::is_intact(&mut &bytes[..], length, kind)).map(|()| Self::new(bytes))
    }

    pub fn decode(&self, kind: Kind, keys: &Carried) -> Result<Vec<Ciphertext>> {
        let named = |error: Error| self.path.iter().fold(error, |error, path| error.in_file(path));
        files::messages::decode(kind, keys, &self.bytes).map_err(named)
    }
}

macro_rules! messages {
    ($($(#[$doc:meta])* $name:ident;)*) => {$(
        $(#[$doc])*
        #[derive(Clone)]
        pub struct $name(pub(super) Message);

        impl $name {
            /// Opens a file and checks its digest.
            pub fn load(path: impl AsRef<Path>) -> Result<Self> {
                let message = Reader::parse_file(path.as_ref(), Kind::$name, Message::read)?;
                Ok(Self(Message { path: Some(path.as_ref().to_owned()), ..message }))
            }

            /// Reads exactly one from a stream, so that the next can follow it.
            pub fn read_from(mut input: impl Read) -> Result<Self> {
                Reader::parse(&mut input, None, Kind::$name, Message::read).map(Self)
            }

            /// Takes what [`Self::as_bytes`] gave, and checks its digest.
            pub fn from_bytes(bytes: &[u8]) -> Result<Self> {
                retry(|| Reader::parse_bytes(bytes, Kind::$name, Message::read)).map(Self)
            }

            /// Writes the file atomically.
            pub fn save(&self, path: impl AsRef<Path>) -> Result<()> {
                files::stage_bytes(path.as_ref(), Kind::$name, Access::Shared, self.as_bytes())?.commit()
            }

            /// Writes it to a stream, and flushes that.
            pub fn write_to(&self, mut output: impl Write) -> Result<()> {
                files::send(&mut output, self.as_bytes())
            }

            /// The bytes of its file.
            pub fn as_bytes(&self) -> &[u8] {
                &self.0.bytes
            }
        }

        impl PartialEq for $name {
            fn eq(&self, other: &Self) -> bool {
                self.as_bytes() == other.as_bytes()
            }
        }

        impl Eq for $name {}

        impl fmt::Debug for $name {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                write!(f, "{}({} bytes)", stringify!($name), self.as_bytes().len())
            }
        }
    )*};
}

messages! {
    /// The encrypted `Cipher` arguments of one run.
    Request;
    /// The encrypted results of one run.
    Response;
}
