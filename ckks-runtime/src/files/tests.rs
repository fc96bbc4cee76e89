//! The container, and files that are written whole or not at all.

use std::cell::Cell;
use std::fs;
use std::io::{self, Read};

use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;

use super::header::Identity;
use super::*;
use crate::error::ErrorKind;

fn sample(kind: Kind) -> Vec<u8> {
    let identity =
        Identity { kernel: Id([1; 16]), circuit: Id([2; 16]), key: Id([3; 16]), ..Identity::default() };
    wrap(kind, identity, &[b"some ", b"body"])
}

fn open(bytes: &[u8]) -> Result<Vec<u8>, String> {
    Reader::parse_bytes(bytes, Kind::Request, |reader| reader.copy()).map_err(|error| error.to_string())
}

fn names(folder: &Path) -> Vec<String> {
    let entries = fs::read_dir(folder).unwrap();
    entries.map(|entry| entry.unwrap().file_name().into_string().unwrap()).collect()
}

#[test]
fn residues_pack_bit_by_bit_at_every_width() {
    let mut rng = ChaCha8Rng::seed_from_u64(1);
    for width in 12..=60 {
        let prime = (1u64 << width) - 1;
        let mut tower: Vec<u64> = (0..128).map(|_| rng.random_range(0..prime)).collect();
        tower[127] = prime - 1;
        let mut bytes = vec![0; residues::packed_bytes(128, prime)];
        residues::pack(&tower, prime, &mut bytes);
        let stored = bytes.iter().flat_map(|byte| (0..8).map(move |bit| u64::from(byte >> bit & 1)));
        assert!(stored.eq(tower.iter().flat_map(|x| (0..width).map(move |bit| x >> bit & 1))), "{width}");
        let mut back = vec![0; 128];
        residues::unpack(&bytes, prime, &mut back);
        assert_eq!(back, tower);
        let sum: u128 = (0..).zip(&tower).map(|(p, &x)| (2 * p + 1) * u128::from(x)).sum();
        assert_eq!(residues::seal(&tower, prime), Some((sum % u128::from(prime)) as u64));
        assert_eq!([prime, u64::MAX].map(|x| residues::seal(&[0, x], prime)), [None; 2]);
    }
}

#[test]
fn every_flipped_bit_and_every_truncation_is_refused() {
    let file = sample(Kind::Request);
    assert_eq!(open(&file).unwrap(), file);
    for bit in 0..8 * file.len() {
        let mut flipped = file.clone();
        flipped[bit / 8] ^= 1 << (bit % 8);
        assert!(open(&flipped).unwrap_err().contains("damaged"), "bit {bit}");
    }
    for length in 0..file.len() {
        assert!(open(&file[..length]).unwrap_err().contains("truncated"), "{length} bytes");
        let streamed = Reader::parse(&mut &file[..length], None, Kind::Request, |reader| reader.copy());
        assert!(streamed.unwrap_err().to_string().contains("truncated"), "{length} bytes");
    }
    assert!(open(&[&file[..], b"\n"].concat()).unwrap_err().contains("damaged"));
}

#[test]
fn headers_are_refused_with_their_cause() {
    let with = |offset: usize, field: &[u8]| {
        let mut file = sample(Kind::Request);
        file[offset..][..field.len()].copy_from_slice(field);
        let check = blake3::hash(&file[..68]);
        file[68..72].copy_from_slice(&check.as_bytes()[..4]);
        file
    };
    assert!(open(&with(8, &[3, 0])).unwrap_err().contains("version 3 is newer"));
    assert!(open(b"1, 2, 3").unwrap_err().contains("not a ckks file"));
    assert!(open(&sample(Kind::SecretKey)).unwrap_err().contains("this is a secret key"));
    assert!(open(&sample(Kind::Response)).unwrap_err().contains("found result ciphertexts"));
    for (size, streamed) in [(u64::MAX, "truncated"), (1 << 40, "truncated"), (3, "damaged")] {
        let file = with(12, &size.to_le_bytes());
        assert!(open(&file).unwrap_err().contains(&format!("claims a size of {size} bytes")));
        // A stream has no length to hold against the claim.
        let error = Reader::parse(&mut &file[..], None, Kind::Request, |reader| reader.copy()).unwrap_err();
        assert!(error.to_string().contains(streamed), "{error}");
    }
}

#[test]
fn a_failed_write_leaves_the_folder_as_it_was() {
    let folder = tempfile::tempdir().unwrap();
    let (path, file) = (folder.path().join("out"), sample(Kind::Request));
    write_atomic(&path, b"old").unwrap();
    let attempt = |write: &dyn Fn(&mut dyn Write) -> Result<()>| {
        stage(&path, Kind::Request, Access::Shared, file.len() as u64, write).map(drop)
    };
    let full = |out: &mut dyn Write| {
        send(out, &file[..9]).and(Err(Error::writing(io::ErrorKind::StorageFull.into())))
    };
    assert_eq!(attempt(&full).unwrap_err().kind(), ErrorKind::File);
    assert_eq!(attempt(&|out| send(out, &file[1..])).unwrap_err().kind(), ErrorKind::Fault);
    attempt(&|out| send(out, &file)).expect("complete, but never committed");
    let huge = stage(&path, Kind::Request, Access::Shared, u64::MAX, |_| unreachable!()).map(drop);
    assert!(huge.unwrap_err().to_string().contains("no space left"));
    assert_eq!((names(folder.path()), fs::read(&path).unwrap()), (vec!["out".into()], b"old".to_vec()));
}

#[test]
fn a_write_that_reads_back_wrong_is_done_again() {
    let folder = tempfile::tempdir().unwrap();
    let (path, file, fault) = (folder.path().join("out"), sample(Kind::Request), Cell::new(4));
    let write =
        |out: &mut dyn Write| send(out, &[&file[..75], &[file[75] ^ fault.take()], &file[76..]].concat());
    stage(&path, Kind::Request, Access::Shared, file.len() as u64, write).unwrap().commit().unwrap();
    assert_eq!((names(folder.path()).len(), fs::read(&path).unwrap()), (1, file));
}

#[cfg(unix)]
#[test]
fn a_secret_key_is_private_and_replaced_only_by_force() {
    use std::os::unix::fs::PermissionsExt;

    let folder = tempfile::tempdir().unwrap();
    let (path, file) = (folder.path().join("key"), sample(Kind::SecretKey));
    let staged = |overwrite| stage_bytes(&path, Kind::SecretKey, Access::Secret { overwrite }, &file);
    let late = staged(false).unwrap();
    fs::write(&path, b"made meanwhile").unwrap();
    for refused in [late.commit(), staged(false).map(drop)] {
        assert!(refused.unwrap_err().to_string().contains("--force"));
    }
    staged(true).unwrap().commit().unwrap();
    assert!(write_atomic(&path, b"a result").unwrap_err().to_string().contains("holds a secret key"));
    assert_eq!(fs::metadata(&path).unwrap().permissions().mode() & 0o777, 0o600);
    assert_eq!((names(folder.path()).len(), fs::read(&path).unwrap()), (1, file));
}

#[cfg(target_os = "linux")]
#[test]
fn links_and_pipes_are_written_through() {
    use rustix::fs::{CWD, FileType, Mode, mknodat};

    let folder = tempfile::tempdir().unwrap();
    let [real, link, pipe] = ["real", "link", "pipe"].map(|name| folder.path().join(name));
    fs::write(&real, b"old").unwrap();
    std::os::unix::fs::symlink(&real, &link).unwrap();
    write_atomic(&link, b"new").unwrap();
    assert!(link.is_symlink() && fs::read(&real).unwrap() == b"new");
    assert!(check_distinct(&[&real, &link]).is_err() && check_distinct(&[&real, &pipe]).is_ok());
    mknodat(CWD, &pipe, FileType::Fifo, Mode::RUSR | Mode::WUSR, 0).unwrap();
    let mut end = fs::File::options().read(true).write(true).open(&pipe).unwrap();
    write_atomic(&pipe, b"new").unwrap();
    let mut received = [0; 3];
    end.read_exact(&mut received).unwrap();
    assert!(received == *b"new" && !pipe.is_file());
}
