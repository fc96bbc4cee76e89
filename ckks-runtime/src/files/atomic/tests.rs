//! Outputs that are links, descriptors and other names of one file.

use std::fs::{self, File};
use std::io::{Read, Write};
use std::os::fd::AsRawFd;
use std::os::unix::fs::symlink;
use std::os::unix::net::UnixStream;
use std::path::{Path, PathBuf};

use super::{Destination, Pending, check_distinct, system, write_atomic};

fn link_to(descriptor: &impl AsRawFd, folder: &Path) -> PathBuf {
    let link = folder.join(format!("descriptor {}", descriptor.as_raw_fd()));
    symlink(format!("/proc/self/fd/{}", descriptor.as_raw_fd()), &link).map(|()| link).unwrap()
}

#[test]
fn dangling_links_are_written_through_and_circular_ones_refused() {
    let folder = tempfile::tempdir().unwrap();
    let at = |name: &str| folder.path().join(name);
    fs::create_dir(at("inner")).unwrap();
    let links =
        [("first", "inner/second"), ("inner/second", "../real"), ("lost", "no/file"), ("ring", "ring")];
    links.iter().for_each(|(link, target)| symlink(target, at(link)).unwrap());
    assert!(check_distinct(&[&at("first"), &at("real")]).is_err());
    write_atomic(&at("first"), b"new").unwrap();
    assert_eq!(fs::read(at("real")).unwrap(), b"new");
    assert!(write_atomic(&at("lost"), b"new").is_err() && write_atomic(&at("ring"), b"new").is_err());
    assert!(links.iter().all(|(link, _)| at(link).is_symlink()));
}

#[test]
fn an_open_file_is_written_where_it_stands() {
    let folder = tempfile::tempdir().unwrap();
    let log = folder.path().join("log");
    let mut file = File::create(&log).unwrap();
    let link = link_to(&file, folder.path());
    assert_eq!(Destination::of(&link).unwrap(), Destination::Stream);
    file.write_all(b"before ").unwrap();
    write_atomic(&link, b"output").unwrap();
    file.write_all(b" after").unwrap();
    assert!(Pending::write(&[(&log, b"one"), (&link, b"two")]).is_err());
    assert!(Pending::write(&[(&link, b"one"), (&folder.path().join("no/file"), b"two")]).is_err());
    assert_eq!(fs::read(&log).unwrap(), b"before output after");
}

#[test]
fn a_socket_takes_a_large_output_even_if_it_does_not_block() {
    let (folder, (sender, mut receiver)) = (tempfile::tempdir().unwrap(), UnixStream::pair().unwrap());
    sender.set_nonblocking(true).unwrap();
    let (sent, mut received) = (vec![7; 1 << 21], Vec::new());
    std::thread::scope(|scope| {
        scope.spawn(|| receiver.read_to_end(&mut received).unwrap());
        let outcome = write_atomic(&link_to(&sender, folder.path()), &sent);
        sender.shutdown(std::net::Shutdown::Write).unwrap();
        outcome.unwrap();
    });
    assert!(received == sent);
}

#[test]
fn hard_links_are_replaced_one_by_one() {
    let folder = tempfile::tempdir().unwrap();
    let [first, second] = ["first", "second"].map(|name| folder.path().join(name));
    fs::write(&first, b"old").and_then(|()| fs::hard_link(&first, &second)).unwrap();
    Pending::write(&[(&first, b"1"), (&second, b"2")]).and_then(Pending::commit).unwrap();
    assert_eq!([first, second].map(|path| fs::read(path).unwrap()), [b"1", b"2"]);
}

#[test]
fn reserved_blocks_count_for_root_alone() {
    let mut disk = rustix::fs::statvfs(".").unwrap();
    (disk.f_blocks, disk.f_bfree, disk.f_bavail, disk.f_frsize) = (100, 7, 2, 512);
    assert_eq!([true, false].map(|is_root| system::usable(&disk, is_root)), [Some(3584), Some(1024)]);
}
