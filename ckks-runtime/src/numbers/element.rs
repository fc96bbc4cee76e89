//! The binary number types of `.npy` and `.safetensors` files.

use half::{bf16, f16};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Element {
    /// One byte. NumPy and PyTorch take any but 0 for true.
    Bool,
    /// An integer of at most 8 bytes.
    Unsigned(usize),
    Signed(usize),
    F16,
    Bf16,
    F32,
    F64,
    /// NumPy's `longdouble` on x86: 80 bits, padded to this many bytes.
    X87(usize),
}

impl Element {
    pub fn size(self) -> usize {
        match self {
            Self::Unsigned(size) | Self::Signed(size) | Self::X87(size) => size,
            Self::Bool => 1,
            Self::F16 | Self::Bf16 => 2,
            Self::F32 => 4,
            Self::F64 => 8,
        }
    }

    pub fn decode(self, bytes: &[u8], big_endian: bool) -> Vec<f64> {
        let word = |bytes: &[u8]| {
            let push = |word: u128, byte: &u8| word << 8 | u128::from(*byte);
            if big_endian { bytes.iter().fold(0, push) } else { bytes.iter().rfold(0, push) }
        };
        bytes.chunks_exact(self.size()).map(|bytes| self.value(word(bytes))).collect()
    }

    fn value(self, bits: u128) -> f64 {
        match self {
            Self::Bool => f64::from(bits != 0),
            Self::Unsigned(_) => bits as u64 as f64,
            Self::Signed(size) => ((bits as i64) << (64 - 8 * size) >> (64 - 8 * size)) as f64,
            Self::F16 => f16::from_bits(bits as u16).to_f64(),
            Self::Bf16 => bf16::from_bits(bits as u16).to_f64(),
            Self::F32 => f32::from_bits(bits as u32).into(),
            Self::F64 => f64::from_bits(bits as u64),
            Self::X87(_) => {
                let (significand, exponent) = (bits as u64, (bits >> 64) as i32 & 0x7fff);
                let magnitude = match exponent {
                    0x7fff if significand << 1 != 0 => f64::NAN,
                    _ => libm::scalbn(significand as f64, exponent - 16383 - 63),
                };
                if bits >> 79 & 1 == 1 { -magnitude } else { magnitude }
            }
        }
    }
}
