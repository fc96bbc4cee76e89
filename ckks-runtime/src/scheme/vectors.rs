//! The executor's source of plaintexts.

use std::sync::Arc;

use ckks_ir::circuit::{Circuit, PlainId, Plaintext};
use num_complex::Complex64;

use super::plaintexts::Encoder;
use crate::error::Result;
use crate::executor::PlaintextSource;
use crate::memory::Tower;
use crate::poly::Poly;
use crate::redundancy::pair;
use crate::ring::Ring;

/// Encodes from one copy of everything and confirms from another, so that a bit which flips in
/// memory cannot reach both.
pub struct Vectors<F>([Side<F>; 2]);

struct Side<F> {
    plaintexts: Vec<Plaintext>,
    encoder: Encoder,
    /// One period of the slots of the vector with this number.
    slots: F,
}

impl<F: Fn(u32) -> Vec<Complex64> + Send + Sync> Vectors<F> {
    pub fn new(circuit: &Circuit, [first, second]: [F; 2]) -> Result<Arc<Self>> {
        let [a, b] = pair(|| Ok((circuit.plaintexts.clone(), Encoder::new(&circuit.parameters))))?;
        let side = |(plaintexts, encoder), slots| Side { plaintexts, encoder, slots };
        Ok(Arc::new(Self([side(a, first), side(b, second)])))
    }
}

impl<F: Fn(u32) -> Vec<Complex64> + Send + Sync> PlaintextSource for Vectors<F> {
    fn encode(&self, ring: &Ring, id: PlainId, blank: Vec<Tower>) -> Poly {
        let Side { plaintexts, encoder, slots } = &self.0[0];
        let plaintext = &plaintexts[id.index()];
        encoder.encode(ring, plaintext, &slots(plaintext.vector), blank)
    }

    fn confirms(&self, ring: &Ring, id: PlainId, poly: &Poly) -> bool {
        let Side { plaintexts, encoder, slots } = &self.0[1];
        let plaintext = &plaintexts[id.index()];
        encoder.confirms(ring, plaintext, &slots(plaintext.vector), poly)
    }
}
