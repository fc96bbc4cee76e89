//! Two files in memory that outlive each worker: its results, and a journal of the steps that are done.

use std::{
    ffi::CStr,
    fs::File,
    io::{self, Read, Seek, SeekFrom, Write},
    mem::ManuallyDrop,
    os::{fd::FromRawFd, unix::fs::FileExt},
    ptr,
    sync::atomic::{AtomicI32, Ordering::SeqCst},
};

use super::board::{Board, board};
use crate::{
    error::{Error, Result},
    output,
};

/// Above those that a shell deals in, so that a path such as `/dev/fd/3` never leads here.
const FIRST_DESCRIPTOR: i32 = 60;

/// The descriptor of a new one.
pub fn create(name: &CStr) -> Option<i32> {
    // SAFETY: the name is a C string, and only the descriptor that was just made is closed.
    unsafe {
        let low = Some(libc::memfd_create(name.as_ptr(), libc::MFD_CLOEXEC)).filter(|&low| low >= 0)?;
        let high @ 0.. = libc::fcntl(low, libc::F_DUPFD_CLOEXEC, FIRST_DESCRIPTOR) else { return Some(low) };
        libc::close(low);
        Some(high)
    }
}

fn in_memory(descriptor: &AtomicI32) -> ManuallyDrop<File> {
    // SAFETY: the descriptor stays open until the process ends, and this never closes it.
    ManuallyDrop::new(unsafe { File::from_raw_fd(descriptor.load(SeqCst)) })
}

/// A line that is lost only means that its step is done again.
pub fn append_to_journal(board: &Board, line: &str) {
    let mut file = &*in_memory(&board.journal);
    let _ = file.seek(SeekFrom::End(0)).and_then(|_| file.write_all(format!("\n{line}").as_bytes()));
}

pub fn journal(board: &Board) -> String {
    let mut file = &*in_memory(&board.journal);
    file.rewind().and_then(|()| io::read_to_string(file)).unwrap_or_default()
}

/// The worker's half of printing: it leaves the text in memory and reads it back.
pub fn hand_over(board: &Board, text: &str) -> Result<()> {
    let mut file = &*in_memory(&board.results);
    let mut stored = Vec::new();
    let outcome = (file.set_len(0).and_then(|()| file.write_all_at(text.as_bytes(), 0)))
        .and_then(|()| file.rewind())
        .and_then(|()| file.read_to_end(&mut stored))
        .and_then(|_| file.rewind());
    outcome.map_err(|cause| Error::Input(format!("cannot hold the results: {cause}")))?;
    if stored == text.as_bytes() { Ok(()) } else { Err(Error::Fault("the results do not read back".into())) }
}

/// The supervisor's half. The kernel copies the text and keeps the position, so there is no pointer or
/// count here whose corruption could change a digit.
pub fn deliver() -> Result<()> {
    let descriptor = || board().results.load(SeqCst);
    // SAFETY: takes two descriptors, and null for the file's own position.
    while unsafe { libc::sendfile(libc::STDOUT_FILENO, descriptor(), ptr::null_mut(), 1 << 30) } > 0 {}
    // Whatever `sendfile` could not take, as when the output is opened for appending.
    let rest = io::read_to_string(&*in_memory(&board().results));
    output::print(&rest.map_err(|cause| Error::Input(format!("cannot read the results: {cause}")))?)
}
