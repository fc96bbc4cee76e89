//! One tower in a file: its seal, then its residues with as many bits each as the prime has.

pub const SEAL_BYTES: usize = 8;

/// The packed residues of a tower, without the seal. Any `degree` is a multiple of 64.
pub fn packed_bytes(degree: usize, prime: u64) -> usize {
    degree / 8 * width(prime) as usize
}

fn width(prime: u64) -> u32 {
    u64::BITS - prime.leading_zeros()
}

/// The lowest bit of the first residue is the lowest bit of the first byte.
pub fn pack(residues: &[u64], prime: u64, bytes: &mut [u8]) {
    let width = width(prime);
    let mut words = bytes.chunks_exact_mut(8);
    let (mut pending, mut bits) = (0, 0);
    for &residue in residues {
        pending |= residue << bits;
        bits += width;
        if bits >= u64::BITS {
            if let Some(word) = words.next() {
                word.copy_from_slice(&pending.to_le_bytes());
            }
            bits -= u64::BITS;
            pending = residue >> (width - bits);
        }
    }
}

/// The residues may be as large as their bits allow: the caller checks them with the seal.
pub fn unpack(bytes: &[u8], prime: u64, residues: &mut [u64]) {
    let width = width(prime);
    let mut words = bytes.as_chunks().0.iter().map(|&word| u64::from_le_bytes(word));
    let (mut pending, mut bits) = (0, 0);
    for residue in residues {
        let mut value = pending;
        if bits < width {
            let word = words.next().unwrap_or(0);
            value |= word << bits;
            pending = word >> (width - bits);
            bits += u64::BITS;
        } else {
            pending >>= width;
        }
        bits -= width;
        *residue = value & ((1 << width) - 1);
    }
}

/// As [`Prime::seal`](crate::ring::Prime::seal), but with no tables, which reading a file should not need.
pub fn seal(residues: &[u64], prime: u64) -> Option<u64> {
    let (mut sum, mut signs) = (0u128, 0);
    for (&residue, weight) in residues.iter().zip((1u64..).step_by(2)) {
        sum = sum.wrapping_add(u128::from(residue) * u128::from(weight));
        signs |= residue | (prime - 1).wrapping_sub(residue);
    }
    (signs >> 63 == 0).then(|| (sum % u128::from(prime)) as u64)
}
