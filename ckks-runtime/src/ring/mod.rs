//! The ring `Z[X]/(X^N + 1)` modulo each prime: its tables, and unchecked operations on towers.

mod prime;

use std::hint::black_box;
use std::sync::Arc;

use rayon::prelude::*;

pub use self::prime::Prime;
pub use crate::field::{Backend, Modulus};

/// Cheap to clone: the tables are shared.
#[derive(Clone)]
pub struct Ring {
    log_n: u32,
    backend: Backend,
    primes: Vec<Arc<Prime>>,
}

impl Ring {
    /// The primes must be verified ones. No check can tell a sound table from one of another root
    /// of unity, so each is built until two agree.
    pub fn new(log_n: u32, primes: &[u64], backend: Backend) -> Self {
        let primes = primes.par_iter().map(|q| agreed(log_n, q, backend)).collect();
        Self { log_n, backend, primes }
    }

    pub fn log_n(&self) -> u32 {
        self.log_n
    }

    pub fn degree(&self) -> usize {
        1 << self.log_n
    }

    pub fn backend(&self) -> Backend {
        self.backend
    }

    pub fn prime(&self, tower: usize) -> &Prime {
        &self.primes[tower]
    }

    pub fn modulus(&self, tower: usize) -> Modulus {
        self.primes[tower].modulus()
    }

    #[cfg(test)]
    pub fn damage_twiddle(&mut self, tower: usize, node: usize) {
        let Prime { arithmetic, tables, twiddle_sum } = &*self.primes[tower];
        let mut tables = tables.clone();
        tables[0][node] ^= 1 << 20;
        self.primes[tower] = Arc::new(Prime { arithmetic: *arithmetic, tables, twiddle_sum: *twiddle_sum });
    }

    /// The primes whose twiddles have changed since they were built.
    ///
    /// A transform's own check can miss that. One twiddle serves many butterflies of equal weight, and
    /// with a top bit wrong their errors take so few values that they may cancel.
    pub fn damaged_primes(&self) -> Vec<usize> {
        let is_damaged = |&tower: &usize| self.primes[tower].sum_twiddles() != self.primes[tower].twiddle_sum;
        (0..self.primes.len()).into_par_iter().filter(is_damaged).collect()
    }

    /// Builds one prime's tables afresh. Returns whether the old ones were damaged.
    pub fn rebuild(&mut self, tower: usize, prime: u64) -> bool {
        let fresh = agreed(self.log_n, &prime, self.backend);
        let old = std::mem::replace(&mut self.primes[tower], fresh);
        *old != *self.primes[tower]
    }
}

/// Repeats `build` until two results in a row are equal where they lie. If they never are, the hardware is
/// beyond retrying, and the checks that use the last result will say so.
pub(crate) fn until_agreed<T: PartialEq>(build: impl Fn() -> T) -> Arc<T> {
    let build = || Arc::new(build());
    let mut last = black_box(&build)();
    for _ in 0..4 {
        let next = black_box(&build)();
        if *last == *next {
            break;
        }
        last = next;
    }
    last
}

fn agreed(log_n: u32, q: &u64, backend: Backend) -> Arc<Prime> {
    until_agreed(|| Prime::new(log_n, Modulus::new(*black_box(q)), backend))
}
