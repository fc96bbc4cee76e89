//! The secret, and the keys that are made from it.

use std::ops::Deref;

use ckks_ir::circuit::{Key, Purpose, Towers};
use zeroize::Zeroize;

use super::building::{build, build_in, uniform};
use super::rounded::Rounded;
use super::sampling::{PublicSeed, Seed, Small};
use crate::memory::{Concealed, Tower, scrubbed};
use crate::poly::{Ciphertext, Poly, SwitchKey};
use crate::ring::{Modulus, Ring};

/// A polynomial with coefficients in {−1, 0, 1}. It has no `Debug`, and is [`Concealed`].
#[derive(PartialEq, Eq)]
pub struct Secret(Small);

impl Secret {
    pub fn generate(degree: usize, seed: &Seed) -> Self {
        Self(seed.child("secret", 0).sampler().ternary(degree))
    }

    /// Two bits a coefficient, in two's complement, the first in the lowest bits.
    pub fn to_bytes(&self) -> Concealed<u8> {
        let byte = |four: &[i8]| four.iter().rev().fold(0, |byte, &x| byte << 2 | x as u8 & 3);
        Concealed::from_fn(self.0.len() / 4, |index| byte(&self.0[4 * index..][..4]))
    }

    /// `None` unless every coefficient is ternary.
    pub fn from_bytes(bytes: &[u8]) -> Option<Self> {
        let coefficient = |index: usize| ((bytes[index / 4] >> (index % 4 * 2)) << 6) as i8 >> 6;
        let secret = Self(Small::from_fn(4 * bytes.len(), coefficient));
        (secret.0.iter().min() >= Some(&-1)).then_some(secret)
    }

    /// Names the secret in public. A damaged secret has another name.
    pub fn fingerprint(&self) -> [u8; 32] {
        scrubbed(|| blake3::derive_key("ckks secret key identity, format 1", &self.to_bytes()))
    }

    pub(super) fn transform(&self, ring: &Ring, basis: Towers) -> Private {
        Private::small(ring, basis, &self.0)
    }

    /// `s(X^(1/g))`: its coefficient `k` is the one of `s` that `X → X^g` would move `k` to.
    fn before_automorphism(&self, element: u32) -> Self {
        let degree = self.0.len();
        let coefficient = |k: usize| {
            let power = (k as u64 * u64::from(element) % (2 * degree as u64)) as usize;
            if power < degree { self.0[power] } else { -self.0[power - degree] }
        };
        Self(Small::from_fn(degree, coefficient))
    }
}

/// Towers that would give away a secret. They are [`Concealed`].
pub(super) struct Private(Poly);

impl Private {
    pub fn build(ring: &Ring, basis: Towers, fill: impl Fn(usize, &mut [u64]) + Sync) -> Self {
        Self(build_in(ring, basis, Tower::concealed_slab(ring.degree(), basis.len()), fill))
    }

    pub fn small(ring: &Ring, basis: Towers, coefficients: &[i8]) -> Self {
        Self::build(ring, basis, |tower, residues| {
            add_small(ring.modulus(tower), residues, coefficients);
            ring.prime(tower).forward(residues);
        })
    }
}

impl Deref for Private {
    type Target = Poly;

    fn deref(&self) -> &Poly {
        &self.0
    }
}

impl Drop for Private {
    fn drop(&mut self) {
        self.0.seals.zeroize();
    }
}

fn add_small(modulus: Modulus, residues: &mut [u64], small: &[i8]) {
    // By masks rather than comparisons: both operands are secret.
    let lift = |x: i64| x + (modulus.value() as i64 & x >> 63);
    for (residue, &x) in residues.iter_mut().zip(small) {
        *residue = lift(*residue as i64 + lift(x.into()) - modulus.value() as i64) as u64;
    }
}

/// Writes `message + error` into a tower of zeros, in the NTT domain.
pub(super) fn noisy(
    ring: &Ring,
    tower: usize,
    message: Option<&Rounded>,
    error: &[i8],
    residues: &mut [u64],
) {
    if let Some(message) = message {
        message.write(ring.prime(tower), residues);
    }
    add_small(ring.modulus(tower), residues, error);
    ring.prime(tower).forward(residues);
}

/// Makes ciphertexts `(e − a·s + message, a)` under one secret, with each `a` from a public seed.
pub(super) struct Masker<'a> {
    ring: &'a Ring,
    negated: Private,
    public: PublicSeed,
    seed: &'a Seed,
}

impl<'a> Masker<'a> {
    pub fn new(ring: &'a Ring, basis: Towers, secret: &Secret, seed: &'a Seed) -> Self {
        let negated = Secret(Small::from_fn(secret.0.len(), |k| -secret.0[k])).transform(ring, basis);
        Self { ring, negated, public: seed.public(), seed }
    }

    /// Each ciphertext from one seed needs its own `number`. `add` may add more in the NTT domain.
    pub fn mask(
        &self,
        number: usize,
        basis: Towers,
        message: Option<&Rounded>,
        add: impl Fn(usize, &mut [u64]) + Sync,
    ) -> Ciphertext {
        let ring = self.ring;
        let error = self.seed.child("error", number).sampler().gaussian(ring.degree());
        let a = uniform(ring, basis, &self.public, number);
        let b = build(ring, basis, |tower, b| {
            noisy(ring, tower, message, &error, b);
            ring.prime(tower).multiply_add(b, a.tower(tower), self.negated.tower(tower));
            add(tower, b);
        });
        [b, a]
    }
}

/// Makes the keys of one set. They share a sparse secret, which exists only while they are made.
pub struct KeyMaker<'a> {
    pub ring: &'a Ring,
    pub secret: &'a Secret,
    pub seed: &'a Seed,
}

impl KeyMaker<'_> {
    /// An encryption of zero, and the seed of its uniform half.
    pub fn public_key(&self, towers: usize) -> (PublicSeed, Ciphertext) {
        let (basis, seed) = (Towers::first(towers), self.seed.child("public key", 0));
        (seed.public(), Masker::new(self.ring, basis, self.secret, &seed).mask(0, basis, None, |_, _| ()))
    }

    /// Key number `index` of the set, and the seed of its uniform halves, which are numbered by digit.
    pub fn switch_key(&self, index: usize, shape: Key) -> (PublicSeed, SwitchKey) {
        let ring = self.ring;
        let sparse = || Secret(self.seed.child("sparse secret", 0).sampler().sparse(ring.degree()));
        let chain = Towers::first(shape.towers);
        let own = || self.secret.transform(ring, chain);
        let (from, to) = match shape.purpose {
            Purpose::Relinearise => (square(ring, &own()), None),
            Purpose::Galois(element) => (own(), Some(self.secret.before_automorphism(element))),
            Purpose::ToSparse => (own(), Some(sparse())),
            Purpose::FromSparse => (sparse().transform(ring, chain), None),
        };
        let seed = self.seed.child("switch key", index);
        let masker = Masker::new(ring, shape.basis(), to.as_ref().unwrap_or(self.secret), &seed);
        let encrypt = |(number, digit): (usize, Towers)| {
            masker.mask(number, shape.basis(), None, |tower, b| {
                if digit.contains(tower) {
                    let q = ring.modulus(tower);
                    let mut special = Tower::zeroed(ring.degree());
                    special
                        .fill(shape.special.iter().fold(1, |p, tower| q.mul(p, ring.modulus(tower).value())));
                    ring.prime(tower).multiply_add(b, from.tower(tower), &special);
                }
            })
        };
        (
            seed.public(),
            SwitchKey { shape, digits: shape.digits(shape.towers).enumerate().map(encrypt).collect() },
        )
    }
}

fn square(ring: &Ring, s: &Private) -> Private {
    Private::build(ring, s.basis, |tower, square| {
        ring.prime(tower).multiply_add(square, s.tower(tower), s.tower(tower));
    })
}
