//! Randomness: seeds from the operating system, expanded by ChaCha20.
//!
//! The secret samplers neither branch on what they draw nor index memory with it.

use ckks_ir::circuit::security::{SIGMA, SPARSE_WEIGHT};
use rand::rngs::OsRng;
use rand::{Rng, RngCore, SeedableRng, TryRngCore};
use rand_chacha::ChaCha20Rng;

use crate::error::{Error, ErrorKind, Result};
use crate::memory::{Concealed, scrubbed};

/// Small secret coefficients.
pub type Small = Concealed<i8>;

/// Errors beyond this have a probability below 2^-63.
const TAIL: usize = 32;

/// The secret randomness of one step. A step that runs twice draws the same numbers twice.
pub struct Seed(Concealed<[u8; 32]>);

impl Seed {
    pub fn fresh() -> Result<Self> {
        // Two draws, so that a fault which skips one cannot leave the seed blank.
        let mut draws = Concealed::<[u8; 32]>::zeroed(2);
        for draw in draws.iter_mut() {
            OsRng.try_fill_bytes(draw).map_err(|cause| {
                Error::new(ErrorKind::System, format!("the system gave no random numbers: {cause}"))
            })?;
        }
        Ok(Self::hashed(|| blake3::keyed_hash(&draws[0], &draws[1])))
    }

    /// For tests and fault campaigns that must repeat. Whoever knows the number knows every secret.
    #[cfg(feature = "testing")]
    pub fn insecure(number: u64) -> Self {
        Self::hashed(|| blake3::hash(&number.to_le_bytes()))
    }

    /// An independent seed for each purpose and index.
    pub(crate) fn child(&self, purpose: &str, index: usize) -> Self {
        let label = [purpose.as_bytes(), &(index as u64).to_le_bytes()].concat();
        Self::hashed(|| blake3::keyed_hash(&self.0[0], &label))
    }

    /// A seed that can be published without revealing this one.
    pub(crate) fn public(&self) -> PublicSeed {
        PublicSeed(self.child("public", 0).0[0])
    }

    pub(crate) fn sampler(self) -> Sampler {
        Sampler { seed: self, position: 0 }
    }

    fn hashed(hash: impl Fn() -> blake3::Hash) -> Self {
        Self(scrubbed(|| Concealed::from_fn(1, |_| hash().into())))
    }
}

/// Stands in a file for uniform polynomials. The expansion is part of the file format.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct PublicSeed(pub [u8; 32]);

impl PublicSeed {
    /// Fills one tower of the polynomial numbered `polynomial` with uniform residues.
    pub fn expand(&self, polynomial: usize, tower: usize, prime: u64, residues: &mut [u64]) {
        let mut stream = ChaCha20Rng::from_seed(self.0);
        stream.set_stream((polynomial as u64) << 32 | tower as u64);
        stream.fill(residues);
        // Lemire's method: the high half of the product is exactly uniform once these are drawn again.
        let rejected = prime.wrapping_neg() % prime;
        for residue in residues {
            let mut product = u128::from(*residue) * u128::from(prime);
            while (product as u64) < rejected {
                product = u128::from(stream.next_u64()) * u128::from(prime);
            }
            *residue = (product >> 64) as u64;
        }
    }
}

/// A place in a seed's stream. The generator holds a copy of the seed, so it exists only during a draw.
pub struct Sampler {
    seed: Seed,
    position: u128,
}

impl Sampler {
    /// Uniform in {−1, 0, 1}, up to a bias of 2^-64.
    pub fn ternary(&mut self, degree: usize) -> Small {
        self.draw(degree, |word| ((u128::from(word) * 3) >> 64) as i8 - 1)
    }

    /// The discrete Gaussian, by comparing each draw with the whole cumulative table.
    pub fn gaussian(&mut self, degree: usize) -> Small {
        let tails = gaussian_tails();
        self.draw(degree, |word| {
            let magnitude: u64 = tails.iter().map(|tail| (word >> 1).wrapping_sub(*tail) >> 63).sum();
            magnitude as i8 * sign(word)
        })
    }

    /// [`SPARSE_WEIGHT`] coefficients of ±1 at uniform positions.
    pub fn sparse(&mut self, degree: usize) -> Small {
        let mut coefficients = Small::zeroed(degree);
        let mut weight = 0;
        // The number of rounds tells only how many draws collided.
        self.generate(|stream| {
            while weight < SPARSE_WEIGHT {
                let word = stream.next_u64();
                let position = (word >> 1) as usize & (degree - 1);
                for (index, coefficient) in coefficients.iter_mut().enumerate() {
                    let chosen = i8::from((index == position) & (*coefficient == 0));
                    *coefficient += chosen * sign(word);
                    weight += chosen as usize;
                }
            }
        });
        coefficients
    }

    fn draw(&mut self, degree: usize, shape: impl Fn(u64) -> i8) -> Small {
        self.generate(|stream| Small::from_fn(degree, |_| shape(stream.next_u64())))
    }

    fn generate<T>(&mut self, draw: impl FnOnce(&mut ChaCha20Rng) -> T) -> T {
        scrubbed(|| {
            let mut stream = ChaCha20Rng::from_seed(self.seed.0[0]);
            stream.set_word_pos(self.position);
            let drawn = draw(&mut stream);
            self.position = stream.get_word_pos();
            drawn
        })
    }
}

fn sign(word: u64) -> i8 {
    2 * (word & 1) as i8 - 1
}

/// `2^63 · P(|e| > k)` for each `k`, summed from the far end so that the tail keeps its precision.
fn gaussian_tails() -> [u64; TAIL] {
    let density = |x: usize| libm::exp(-((x * x) as f64) / (2.0 * SIGMA * SIGMA));
    let beyond = |k: usize| 2.0 * (k + 1..=TAIL).rev().map(density).sum::<f64>();
    let total = density(0) + beyond(0);
    std::array::from_fn(|k| (beyond(k) / total * (1u64 << 63) as f64) as u64)
}
