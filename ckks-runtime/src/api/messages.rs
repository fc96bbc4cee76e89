//! What travels between client and server.

use std::fmt;
use std::io::{Read, Write};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::budget::Room;
use crate::error::{Error, Result};
use crate::files::contents::Entry;
use crate::files::messages::{self, Value};
use crate::files::{self, Access, Carried, Kind, Reader};
use crate::redundancy::{confirm, retry};

/// Beyond this size, a message is read only once it is known to fit.
const LARGE_BYTES: u64 = 64 << 20;

/// A message stays in its file form, so its digest covers it from end to end.
#[derive(Clone)]
pub(super) struct Message {
    bytes: Arc<Vec<u8>>,
    /// For errors.
    path: Option<PathBuf>,
}

impl Message {
    pub fn new(bytes: Vec<u8>) -> Self {
        Self { bytes: Arc::new(bytes), path: None }
    }

    fn read(reader: &mut Reader) -> Result<Self> {
        let (length, kind) = (reader.header.length, reader.header.kind);
        if length > LARGE_BYTES {
            Room::measure(0).admit("reading the size that the header claims", length.saturating_mul(2))?;
        }
        let bytes = reader.copy()?;
        confirm(files::is_intact(&mut &bytes[..], length, kind)).map(|()| Self::new(bytes))
    }

    /// All that it holds, which must be of the kernel and the secret of `keys`. Errors call those `own`.
    pub fn values(&self, kind: Kind, keys: &Carried, own: &str) -> Result<Vec<Value>> {
        let read = |reader: &mut Reader| {
            keys.check_owns(reader.header.identity, own)?;
            messages::read(reader, keys, |entries| Ok((0..entries.len()).collect()))
        };
        Reader::parse_bytes(&self.bytes, kind, read).map_err(|error| self.named(error))
    }

    pub fn named(&self, error: Error) -> Error {
        self.path.iter().fold(error, |error, path| error.in_file(path))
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

impl Request {
    /// The request of a run whose `Cipher` arguments are all [`Stored`].
    pub fn empty() -> Self {
        Self(Message::new(messages::empty_request()))
    }
}

/// A request or a response, as the source of an argument of later runs. It is cheap to clone.
///
/// An argument takes the value of its own name, or else the only one of its `pub type`.
#[derive(Clone)]
pub struct Stored {
    pub(super) message: Message,
    kind: Kind,
    pub(super) number: Option<usize>,
}

impl Stored {
    /// Opens the file of a request or a response, and checks its digest.
    pub fn load(path: impl AsRef<Path>) -> Result<Self> {
        let mut stored = files::with_file(path.as_ref(), |file, length| Self::read(file, length))?;
        stored.message.path = Some(path.as_ref().to_owned());
        Ok(stored)
    }

    /// Takes the bytes of such a file, and checks its digest.
    pub fn from_bytes(bytes: &[u8]) -> Result<Self> {
        retry(|| Self::read(&mut &*bytes, Some(bytes.len() as u64)))
    }

    /// Picks one of several values, counting from 1 in the order of the kernel's results or arguments.
    pub fn number(self, number: usize) -> Self {
        Self { number: Some(number), ..self }
    }

    /// Writes the whole request or response atomically.
    pub fn save(&self, path: impl AsRef<Path>) -> Result<()> {
        files::stage_bytes(path.as_ref(), self.kind, Access::Shared, self.as_bytes())?.commit()
    }

    /// The bytes of that file.
    pub fn as_bytes(&self) -> &[u8] {
        &self.message.bytes
    }

    pub(super) fn entries(&self) -> Result<Vec<Entry>> {
        messages::entries(&mut Reader::begin(&mut self.as_bytes(), None, self.kind)?)
    }

    /// The value that `choose` picks. It may come from any kernel under the same secret.
    pub(super) fn value(&self, keys: &Carried, choose: impl Fn(&[Entry]) -> Result<usize>) -> Result<Value> {
        let read = |reader: &mut Reader| {
            keys.check_secret(reader.header.identity, "these evaluation keys")?;
            Ok(messages::read(reader, keys, |entries| Ok(vec![choose(entries)?]))?.remove(0))
        };
        Reader::parse_bytes(self.as_bytes(), self.kind, read).map_err(|error| self.message.named(error))
    }

    fn read(input: &mut dyn Read, length: Option<u64>) -> Result<Self> {
        let mut start = Vec::new();
        input.take(files::HEADER_BYTES as u64).read_to_end(&mut start).map_err(Error::reading)?;
        let is_response = files::Header::parse(&start, Kind::Response, None).is_ok();
        let kind = if is_response { Kind::Response } else { Kind::Request };
        let message = Reader::parse(&mut (&start[..]).chain(input), length, kind, Message::read)?;
        Ok(Self { message, kind, number: None })
    }
}

impl From<Request> for Stored {
    fn from(request: Request) -> Self {
        Self { message: request.0, kind: Kind::Request, number: None }
    }
}

impl From<Response> for Stored {
    fn from(response: Response) -> Self {
        Self { message: response.0, kind: Kind::Response, number: None }
    }
}

impl PartialEq for Stored {
    fn eq(&self, other: &Self) -> bool {
        (self.as_bytes(), self.number) == (other.as_bytes(), other.number)
    }
}

impl Eq for Stored {}

impl fmt::Debug for Stored {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Stored({} bytes)", self.as_bytes().len())
    }
}
