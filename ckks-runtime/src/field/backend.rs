//! Picks the field for a CPU and a prime, and runs kernels on it. All dispatch is here.

use std::{fmt, str::FromStr};

use serde::{Deserialize, Serialize};

#[cfg(target_arch = "x86_64")]
use super::float::{self, Float};
use super::integer::{self, Integer};
use super::modulus::Modulus;
use super::operations::Field;
#[cfg(target_arch = "x86_64")]
use crate::lanes::{Avx2, Avx512, Ifma};
use crate::lanes::{Lanes, Scalar};

/// The instructions that a run uses. Every back end gives the same bits.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Backend {
    /// AVX-512 with the 52-bit integer multipliers.
    Ifma,
    /// AVX-512, multiplying in double precision.
    Avx512,
    /// AVX2 and FMA, multiplying in double precision.
    Avx2,
    /// Any CPU.
    Scalar,
}

impl Backend {
    /// Every back end, the fastest first.
    pub const ALL: &[Self] = &[Self::Ifma, Self::Avx512, Self::Avx2, Self::Scalar];

    /// The name that `--backend` takes.
    pub fn name(self) -> &'static str {
        match self {
            Self::Ifma => "ifma",
            Self::Avx512 => "avx512",
            Self::Avx2 => "avx2",
            Self::Scalar => "scalar",
        }
    }

    /// Whether this CPU has the instructions.
    pub fn is_available(self) -> bool {
        match self {
            #[cfg(target_arch = "x86_64")]
            Self::Ifma => Ifma::detect().is_some(),
            #[cfg(target_arch = "x86_64")]
            Self::Avx512 => Avx512::detect().is_some(),
            #[cfg(target_arch = "x86_64")]
            Self::Avx2 => Avx2::detect().is_some(),
            other => other == Self::Scalar,
        }
    }

    /// Those that this CPU has, the fastest first.
    pub fn available() -> impl Iterator<Item = Self> {
        Self::ALL.iter().copied().filter(|backend| backend.is_available())
    }
}

/// The fastest that this CPU has.
impl Default for Backend {
    fn default() -> Self {
        Self::available().next().unwrap_or(Self::Scalar)
    }
}

impl fmt::Display for Backend {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.name())
    }
}

/// Refuses a back end that this CPU lacks.
impl FromStr for Backend {
    type Err = String;

    fn from_str(name: &str) -> Result<Self, String> {
        Self::available().find(|backend| backend.name() == name).ok_or_else(|| {
            let names: Vec<&str> = Self::available().map(Self::name).collect();
            format!("this CPU has no back end `{name}`; it has {}", names.join(", "))
        })
    }
}

/// Code written once for every field. `run`, and all that it calls on vectors, must be
/// `#[inline(always)]`: only then is it compiled with the back end's instructions.
pub trait Kernel {
    type Output;

    fn run<F: Field>(self, field: F) -> Self::Output;
}

/// One prime on one back end.
#[derive(Clone, Copy, PartialEq)]
pub struct Arithmetic {
    modulus: Modulus,
    path: Path,
}

#[derive(Clone, Copy, PartialEq)]
enum Path {
    #[cfg(target_arch = "x86_64")]
    Ifma(Ifma, integer::Constants),
    #[cfg(target_arch = "x86_64")]
    WideAvx512(Avx512, integer::Constants),
    #[cfg(target_arch = "x86_64")]
    WideAvx2(Avx2, integer::Constants),
    #[cfg(target_arch = "x86_64")]
    Avx512(Avx512, float::Constants),
    #[cfg(target_arch = "x86_64")]
    Avx2(Avx2, float::Constants),
    Scalar(integer::Constants),
}

impl Arithmetic {
    /// A back end that the CPU lacks falls back to scalar code.
    pub fn new(backend: Backend, modulus: Modulus) -> Self {
        let words = integer::Constants::new(modulus, 64);
        let narrow = modulus.value() >> ckks_ir::circuit::NARROW_BITS == 0;
        let vector_path = match (backend, narrow) {
            #[cfg(target_arch = "x86_64")]
            (Backend::Ifma, true) => {
                Ifma::detect().map(|cpu| Path::Ifma(cpu, integer::Constants::new(modulus, 52)))
            }
            #[cfg(target_arch = "x86_64")]
            (Backend::Avx512, true) => {
                Avx512::detect().map(|cpu| Path::Avx512(cpu, float::Constants::new(modulus)))
            }
            #[cfg(target_arch = "x86_64")]
            (Backend::Avx2, true) => {
                Avx2::detect().map(|cpu| Path::Avx2(cpu, float::Constants::new(modulus)))
            }
            #[cfg(target_arch = "x86_64")]
            (Backend::Ifma | Backend::Avx512, false) => {
                Avx512::detect().map(|cpu| Path::WideAvx512(cpu, words))
            }
            #[cfg(target_arch = "x86_64")]
            (Backend::Avx2, false) => Avx2::detect().map(|cpu| Path::WideAvx2(cpu, words)),
            _ => None,
        };
        Self { modulus, path: vector_path.unwrap_or(Path::Scalar(words)) }
    }

    pub fn modulus(&self) -> Modulus {
        self.modulus
    }

    /// The same, but its kernels get `q` with one bit flipped.
    #[cfg(test)]
    pub fn with_flipped_prime(mut self, bit: u32) -> Self {
        let prime = match &mut self.path {
            #[cfg(target_arch = "x86_64")]
            Path::Avx512(_, constants) | Path::Avx2(_, constants) => &mut constants.prime,
            #[cfg(target_arch = "x86_64")]
            Path::Ifma(_, constants) | Path::WideAvx512(_, constants) | Path::WideAvx2(_, constants) => {
                &mut constants.q
            }
            Path::Scalar(constants) => &mut constants.q,
        };
        *prime ^= 1 << bit;
        self
    }

    /// How many words a vector has.
    pub fn lanes(&self) -> usize {
        struct Count;
        impl Kernel for Count {
            type Output = usize;

            fn run<F: Field>(self, _field: F) -> usize {
                F::Lanes::COUNT
            }
        }
        self.run(Count)
    }

    /// A canonical constant as the two words of a [`Factor`](super::Factor).
    pub fn factor(&self, w: u64) -> [u64; 2] {
        match self.path {
            #[cfg(target_arch = "x86_64")]
            Path::Ifma(..) => integer::factor(self.modulus, w, 52),
            #[cfg(target_arch = "x86_64")]
            Path::Avx512(..) | Path::Avx2(..) => float::factor(self.modulus, w),
            _ => integer::factor(self.modulus, w, 64),
        }
    }

    #[rustfmt::skip]
    pub fn run<K: Kernel>(&self, kernel: K) -> K::Output {
        match &self.path {
            #[cfg(target_arch = "x86_64")]
            Path::Ifma(cpu, q) => cpu.enable(#[inline(always)] || kernel.run(Integer::new(*cpu, q))),
            #[cfg(target_arch = "x86_64")]
            Path::WideAvx512(cpu, q) => cpu.enable(#[inline(always)] || kernel.run(Integer::new(*cpu, q))),
            #[cfg(target_arch = "x86_64")]
            Path::WideAvx2(cpu, q) => cpu.enable(#[inline(always)] || kernel.run(Integer::new(*cpu, q))),
            #[cfg(target_arch = "x86_64")]
            Path::Avx512(cpu, q) => cpu.enable(#[inline(always)] || kernel.run(Float::new(*cpu, q))),
            #[cfg(target_arch = "x86_64")]
            Path::Avx2(cpu, q) => cpu.enable(#[inline(always)] || kernel.run(Float::new(*cpu, q))),
            Path::Scalar(q) => run_scalar(kernel, q),
        }
    }
}

#[inline(never)]
fn run_scalar<K: Kernel>(kernel: K, q: &integer::Constants) -> K::Output {
    kernel.run(Integer::new(Scalar, q))
}
