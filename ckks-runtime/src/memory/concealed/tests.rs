//! Searches all the memory of this process that a core dump would hold.

use std::fs::{self, File};
use std::os::unix::fs::FileExt;

use crate::memory::{Concealed, Tower, scrubbed};
use crate::scheme::{Keyholder, Seed};
use crate::{Plan, SecretKey};

const KERNEL: &str = "#[params(log_n = 10, insecure)] pub fn f(x: Cipher<3>) -> Cipher<1> { dot(x, x) }";

/// For each needle, whether a dump would hold it.
fn dumped<const COUNT: usize>(needles: [&[u8]; COUNT]) -> [bool; COUNT] {
    let (memory, maps) =
        (File::open("/proc/self/mem").unwrap(), fs::read_to_string("/proc/self/smaps").unwrap());
    let (mut buffer, mut found, mut range) = (Concealed::<u8>::zeroed(1 << 20), [false; COUNT], 0..0);
    for line in maps.lines() {
        let address = |text| u64::from_str_radix(text, 16).ok();
        let bounds = line.split(' ').next().and_then(|bounds| bounds.split_once('-'));
        range = bounds.and_then(|(start, end)| Some(address(start)?..address(end)?)).unwrap_or(range);
        if !line.starts_with("VmFlags:") || !line.contains(" wr") || line.contains(" dd") {
            continue;
        }
        for start in range.clone().step_by(buffer.len() - 4096) {
            let length = buffer.len().min((range.end - start) as usize);
            let length = memory.read_at(&mut buffer[..length], start).unwrap_or(0);
            for (needle, found) in needles.iter().zip(&mut found) {
                // SAFETY: the pointers and the lengths are those of two slices.
                let place = unsafe {
                    libc::memmem(buffer.as_ptr().cast(), length, needle.as_ptr().cast(), needle.len())
                };
                *found |= !place.is_null();
            }
        }
    }
    found
}

#[test]
fn no_form_of_a_secret_key_would_be_in_a_core_dump() {
    let (plan, folder) = (Plan::compile(KERNEL, "f.ckks", None).unwrap(), tempfile::tempdir().unwrap());
    let (key, path) = (SecretKey::generate(&plan).unwrap(), folder.path().join("key"));
    key.save(&path).unwrap();
    let mut file = Concealed::<u8>::zeroed(path.metadata().unwrap().len() as usize);
    File::open(&path).unwrap().read_exact_at(&mut file, 0).unwrap();
    // The secret ends where the digest begins, and its last bytes are those that a hash would keep.
    let packed = &file[file.len() - 32 - 24..][..24];
    let coefficients = Concealed::from_fn(96, |k| ((packed[k / 4] >> (k % 4 * 2) << 6) as i8 >> 6) as u8);

    key.eval_keys().and_then(|_| key.public_key()).and_then(|_| key.encrypt(&[("x", &[0.0; 3])])).unwrap();
    let _loaded = SecretKey::load(&plan, &path).unwrap();
    assert_eq!(dumped([packed, &coefficients]), [false; 2]);

    let mut transformed = Tower::concealed_slab(1024, 1);
    bytemuck::cast_slice_mut(&mut transformed[0][..])[..24].copy_from_slice(packed);
    let _careless = std::hint::black_box(coefficients.to_vec());
    assert_eq!(dumped([packed, &coefficients]), [false, true]);
}

#[test]
fn no_seed_would_be_in_a_core_dump() {
    const NUMBER: u64 = 0x5eed;
    let plan = Plan::compile(KERNEL, "f.ckks", None).unwrap();
    let mut seeds = Concealed::<[u8; 32]>::zeroed(2);
    scrubbed(|| {
        seeds[0] = blake3::hash(&NUMBER.to_le_bytes()).into();
        seeds[1] = blake3::keyed_hash(&seeds[0], b"secret\0\0\0\0\0\0\0\0").into();
    });
    let _holder = Keyholder::new(&plan.ir().compiled.circuit, Seed::insecure(NUMBER)).unwrap();
    assert_eq!(dumped([&seeds[0], &seeds[1]]), [false; 2]);
}
