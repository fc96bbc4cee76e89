//! The two pipes of `ckks serve`. Once nobody reads its replies, there is nothing left for it to do.

use std::io::{self, Read};

use crate::{error::Result, output, supervisor};

pub fn send(message: &[u8]) -> Result<()> {
    match supervisor::using_a_pipe(|| output::write(message)) {
        Err(cause) if cause.kind() == io::ErrorKind::BrokenPipe => supervisor::finish_early(),
        outcome => output::ignore_closed_pipe(outcome),
    }
}

/// Standard input, without a buffer. Waiting for it ends the command if standard output closes meanwhile.
pub struct Input;

#[cfg(target_os = "linux")]
impl Read for Input {
    fn read(&mut self, bytes: &mut [u8]) -> io::Result<usize> {
        watch(-1);
        // SAFETY: the pointer and the length are those of one slice.
        let count = unsafe { libc::read(libc::STDIN_FILENO, bytes.as_mut_ptr().cast(), bytes.len()) };
        usize::try_from(count).map_err(|_| io::Error::last_os_error())
    }
}

#[cfg(not(target_os = "linux"))]
impl Read for Input {
    fn read(&mut self, bytes: &mut [u8]) -> io::Result<usize> {
        io::stdin().read(bytes)
    }
}

/// Ends the command if standard output has closed. Off Linux only a write shows that.
pub fn stop_if_unheard() {
    #[cfg(target_os = "linux")]
    watch(0);
}

/// Waits so long for input, where -1 is for ever.
#[cfg(target_os = "linux")]
fn watch(milliseconds: i32) {
    let mut pipes = [(libc::STDIN_FILENO, libc::POLLIN), (libc::STDOUT_FILENO, 0)]
        .map(|(fd, events)| libc::pollfd { fd, events, revents: 0 });
    // SAFETY: the pointer is to two live entries.
    unsafe { libc::poll(pipes.as_mut_ptr(), 2, milliseconds) };
    if pipes[1].revents & (libc::POLLERR | libc::POLLHUP) != 0 {
        supervisor::finish_early();
    }
}
