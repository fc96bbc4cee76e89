//! One residue at a time, for constants and for closing checks.

/// A prime below 2^60.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Modulus(u64);

impl Modulus {
    pub fn new(prime: u64) -> Self {
        Self(prime)
    }

    pub fn value(self) -> u64 {
        self.0
    }

    /// Inlined, it would hand the remainder's high word on in chains of products alone. A core that kept
    /// that word wrong would spoil a power for operator and checker alike, and no checksum.
    #[inline(never)]
    pub fn reduce(self, x: u128) -> u64 {
        (x % u128::from(self.0)) as u64
    }

    /// The residue of a double that holds a whole number, however large.
    ///
    /// Integers only: a conversion would read constants from memory that the checker reads too.
    /// Inlined, so that the two do not share instructions either.
    #[inline(always)]
    pub fn reduce_whole(self, x: f64) -> u64 {
        let bits = x.to_bits();
        let (mantissa, exponent) = (bits & ((1 << 52) - 1) | 1 << 52, (bits >> 52 & 0x7ff) as i32 - 1075);
        let magnitude = match u64::try_from(exponent) {
            Ok(shift) => self.mul(mantissa, self.pow(2, shift)),
            Err(_) => mantissa.checked_shr(exponent.unsigned_abs()).unwrap_or(0) % self.0,
        };
        if bits >> 63 == 1 { self.neg(magnitude) } else { magnitude }
    }

    /// For canonical residues.
    pub fn add(self, a: u64, b: u64) -> u64 {
        let sum = a.wrapping_add(b);
        sum.min(sum.wrapping_sub(self.0))
    }

    /// For canonical residues.
    pub fn sub(self, a: u64, b: u64) -> u64 {
        self.add(a, self.0.wrapping_sub(b))
    }

    pub fn neg(self, a: u64) -> u64 {
        self.sub(0, a)
    }

    /// For any words.
    pub fn mul(self, a: u64, b: u64) -> u64 {
        self.reduce(u128::from(a) * u128::from(b))
    }

    pub fn pow(self, base: u64, exponent: u64) -> u64 {
        (0..u64::BITS - exponent.leading_zeros()).rev().fold(1, |power, bit| {
            let square = self.mul(power, power);
            if exponent >> bit & 1 == 1 { self.mul(square, base) } else { square }
        })
    }

    /// Zero for zero.
    pub fn inverse(self, a: u64) -> u64 {
        self.pow(a, self.0 - 2)
    }

    /// A root of unity of exactly this order, a power of two that divides `q − 1`.
    ///
    /// It fixes the order of the NTT domain, in files too: the power of the least non-residue.
    pub fn root_of_unity(self, order: u64) -> u64 {
        (2..self.0)
            .map(|base| self.pow(base, (self.0 - 1) / order))
            .find(|&root| self.pow(root, order / 2) == self.0 - 1)
            .expect("a verified prime is 1 mod 2N")
    }
}
