//! The pieces of hybrid key switching (Han and Ki, 2020), and the other uses of BConv.

use super::builder::{Builder, Bundle, Term};
use super::node::{Argument, Factor, Operator, Product};
use super::signature::Signature;
use crate::circuit::Towers;

/// A polynomial in the coefficient domain, ready for BConv.
#[derive(Clone, Copy)]
pub struct Decomposed {
    coefficients: Bundle,
    digits: usize,
}

/// Ends a sweep over the towers of `x`.
pub fn decompose(builder: &mut Builder, x: Bundle, digit: usize) -> Decomposed {
    let coefficients = builder.node(Operator::Intt { digit }, x.towers, x.width, &[x]);
    Decomposed { coefficients, digits: coefficients.towers.len().div_ceil(digit) }
}

impl Decomposed {
    /// Every digit in the NTT domain, on `towers`.
    fn lift(self, builder: &mut Builder, towers: Towers) -> Bundle {
        let width = self.coefficients.width * self.digits;
        let converted = builder.node(Operator::BConv, towers, width, &[self.coefficients]);
        builder.node(Operator::Ntt, towers, width, &[converted])
    }

    /// ModUp on the towers of the current sweep, unless they all lie in the only digit.
    pub fn mod_up(self, builder: &mut Builder) -> Option<Bundle> {
        let own = if self.digits == 1 { self.coefficients.towers } else { Towers::NONE };
        let towers = builder.towers() - own;
        (!towers.is_empty()).then(|| self.lift(builder, towers))
    }
}

/// The switched pair times `P`, on the towers of the current sweep.
pub fn key_product(
    builder: &mut Builder,
    signature: &Signature,
    key: usize,
    lifted: Option<Bundle>,
    original: Option<Bundle>,
) -> Bundle {
    let basis = signature.working | signature.special;
    let key =
        builder.argument(Argument::Key(key), basis, 2 * signature.working.len().div_ceil(signature.digit));
    let operands: Vec<Bundle> = [Some(key), lifted, original].into_iter().flatten().collect();
    builder.node(Operator::Ewm(Product::Key), basis, 2, &operands)
}

/// The key product of a second polynomial, plus the terms of the first.
pub fn switch(
    builder: &mut Builder,
    signature: &Signature,
    key: usize,
    lifted: Option<Bundle>,
    second: Bundle,
    mut first: Vec<Term>,
) -> Bundle {
    first.insert(0, (key_product(builder, signature, key, lifted, Some(second)), Factor::default()));
    builder.stored_sum(&first, None)
}

/// A sum that is yet to be taken.
#[derive(Default)]
pub struct Addends {
    pub terms: Vec<Term>,
    pub constant: Option<Factor>,
}

/// Divides a sum by the primes `divisor`, rounding: ModDown and rescaling are the same step.
///
/// `addends` builds the sum on the towers of the current sweep. It is called for the divisor's
/// towers and then for those that are `kept`, so the dividend is never stored.
pub fn divide(
    builder: &mut Builder,
    divisor: Towers,
    kept: Towers,
    addends: impl Fn(&mut Builder) -> Addends,
) -> Bundle {
    let present = |builder: &mut Builder| {
        let mut sum = addends(builder);
        sum.terms.retain(|(x, factor)| builder.meets(x.towers - factor.times));
        sum.constant = sum.constant.filter(|constant| builder.meets(builder.towers() - constant.times));
        sum
    };
    let remainder = (!divisor.is_empty()).then(|| {
        builder.start_sweep(divisor);
        let Addends { terms, constant } = present(builder);
        let dividend = builder.sum(&terms, constant);
        decompose(builder, dividend, divisor.len())
    });
    builder.start_sweep(kept);
    let Addends { mut terms, constant } = present(builder);
    if let Some(remainder) = remainder {
        terms.push((remainder.lift(builder, kept), Factor { negative: true, ..Factor::default() }));
    }
    terms.iter_mut().for_each(|(_, factor)| *factor = factor.over(divisor));
    builder.stored_sum(&terms, constant.map(|constant| constant.over(divisor)))
}

pub fn raise(builder: &mut Builder, signature: &Signature) -> Bundle {
    let x = builder.argument(Argument::Ciphertext(0), signature.working, 2);
    builder.start_sweep(signature.working);
    let decomposed = decompose(builder, x, signature.working.len());
    builder.start_sweep(signature.kept);
    decomposed.lift(builder, signature.kept)
}
