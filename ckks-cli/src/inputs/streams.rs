//! The bytes of input files, and of pipes and sockets, which can be read only once.

use std::{
    borrow::Cow,
    collections::BTreeMap,
    fs::File,
    io::{self, Read},
    path::Path,
    time::Duration,
};

use ckks_runtime::fs;

use crate::{
    error::{Error, Result},
    flags::STANDARD_INPUT,
    supervisor,
};

/// A stream has no length to check beforehand, and `/dev/zero` has no end.
const MAX_STREAM_BYTES: u64 = 1 << 30;

pub struct Streams<'a>(BTreeMap<&'a Path, Vec<u8>>);

impl<'a> Streams<'a> {
    /// Reads those of the paths that are streams. Several arguments may share one.
    pub fn drain(paths: impl Iterator<Item = &'a Path>) -> Result<Self> {
        let mut streams = BTreeMap::new();
        for path in paths.filter(|path| supervisor::is_stream(path)) {
            if streams.contains_key(path) {
                continue;
            }
            let bytes =
                supervisor::using_a_pipe(|| read_stream(path)).map_err(|cause| unreadable(path, cause))?;
            if bytes.len() as u64 > MAX_STREAM_BYTES {
                return Err(Error::file(path, "longer than the limit of 1 GiB for a pipe; use a file"));
            }
            streams.insert(path, bytes);
        }
        Ok(Self(streams))
    }

    pub fn bytes(&self, path: &Path) -> Result<Cow<'_, [u8]>> {
        let bytes = match self.0.get(path) {
            Some(bytes) => bytes.into(),
            None => Cow::from(std::fs::read(path).map_err(|cause| unreadable(path, cause))?),
        };
        if fs::is_own_format(&bytes) {
            let what =
                if fs::holds_secret_key(path) { "a secret key" } else { "keys, ciphertexts or a plan" };
            return Err(Error::file(path, format!("this file holds {what}, not numbers")));
        }
        Ok(bytes)
    }
}

fn read_stream(path: &Path) -> io::Result<Vec<u8>> {
    // A socket cannot be opened again by its name, and neither can another user's pipe.
    let is_standard_input = [STANDARD_INPUT, "/dev/fd/0", "/proc/self/fd/0"].map(Path::new).contains(&path);
    let stream: Box<dyn Read> =
        if is_standard_input { Box::new(io::stdin()) } else { Box::new(File::open(path)?) };
    let (mut stream, mut bytes) = (stream.take(MAX_STREAM_BYTES + 1), Vec::new());
    loop {
        match stream.read_to_end(&mut bytes) {
            // An event loop hands down its sockets as it uses them, without blocking.
            Err(cause) if cause.kind() == io::ErrorKind::WouldBlock => {
                std::thread::sleep(Duration::from_millis(1));
            }
            outcome => return outcome.map(|_| bytes),
        }
    }
}

fn unreadable(path: &Path, cause: io::Error) -> Error {
    Error::file(path, format!("cannot read: {cause}"))
}
