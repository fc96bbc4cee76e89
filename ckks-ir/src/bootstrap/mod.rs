//! Bootstrapping of real slots, as ordinary circuit instructions.
//!
//! 1. SlotsToCoeffs, on the last few towers, makes the values the coefficients of a polynomial.
//! 2. Raising the modulus under a sparse secret adds a small multiple of the first prime to each.
//! 3. CoeffsToSlots brings them back, and only their real parts are kept.
//! 4. EvalMod removes the multiples.
//!
//! In this order EvalMod works on the values themselves, so no transform amplifies its error, and
//! real data needs it once. `docs/bootstrapping.md` has the reasons and the credits.

pub mod benchmarks;
mod design;
mod diagonal;
mod emitter;
mod overflow;
mod refresh;
mod sine;
#[cfg(test)]
mod tests;
mod transform;

pub use self::design::{Design, Request, SPARE_SPECIAL_BITS, special_bits};
pub use self::diagonal::{Diagonal, Stage};
pub use self::refresh::Refresh;
