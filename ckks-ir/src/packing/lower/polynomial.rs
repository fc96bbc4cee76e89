//! Polynomials that the author wrote out, at the least depth.

use std::collections::BTreeMap;
use std::ops::Range;
use std::rc::Rc;

use super::elementwise::ANY;
use super::form::{Form, Packed};
use super::{Lowering, Result};
use crate::program::{Interval, NodeId};

/// The powers of one array that have been computed, by exponent.
type Powers = BTreeMap<usize, Rc<Packed>>;

/// These degrees are worth a change of basis. It takes quadratic time, hence the upper end.
const CHEBYSHEV_DEGREES: Range<usize> = 9..256;
/// Fewer terms than this take fewer products as they are.
const CHEBYSHEV_TERMS: usize = 5;

impl Lowering<'_> {
    pub fn polynomial(&mut self, x: NodeId, coefficients: &[f64], range: Interval) -> Result<Form> {
        let form = self.take(x);
        let degree = coefficients.len() - 1;
        // A series takes fewer products, and large coefficients of opposite signs cancel in the clear.
        // At a degree of `2^k` it takes a level more.
        if CHEBYSHEV_DEGREES.contains(&degree)
            && !degree.is_power_of_two()
            && coefficients.iter().filter(|&&c| c != 0.0).count() >= CHEBYSHEV_TERMS
            && form.range.width() > form.range.tolerance(2)
        {
            // The margin is for the error of an earlier `relu`, which ranges leave out.
            let domain = form.range.widened(form.range.tolerance(8));
            let x = self.on_unit_interval(form, domain)?;
            return Ok(self.chebyshev(&x, &chebyshev_series(coefficients, domain), range, ANY).into());
        }
        let x = self.realise(form)?;
        self.series(&mut Powers::from([(1, x)]), coefficients)
    }

    /// `low + x^(2^k)·high`, with `high` of degree `2^k` at most. The depth is `⌈log₂ degree⌉`, and
    /// each sum has one product of its own, whose rescaling also absorbs the coefficients.
    fn series(&mut self, powers: &mut Powers, coefficients: &[f64]) -> Result<Form> {
        let mut exponents = (1..coefficients.len()).rev().filter(|&k| coefficients[k] != 0.0);
        let Some(degree) = exponents.next() else {
            return Ok(Form::constant(&powers[&1].view, coefficients[0]));
        };
        if exponents.next().is_none() {
            let power = Form::from(self.power(powers, degree)?);
            return Ok(power.scaled(coefficients[degree]).shifted(coefficients[0]));
        }
        let half = degree.next_power_of_two() / 2;
        let (power, high) = (self.power(powers, half)?, self.series(powers, &coefficients[half..=degree])?);
        let high = self.product(power.into(), high, None)?;
        let low = self.series(powers, &coefficients[..half])?;
        self.plus(high, low)
    }

    fn power(&mut self, powers: &mut Powers, exponent: usize) -> Result<Rc<Packed>> {
        if let Some(power) = powers.get(&exponent) {
            return Ok(power.clone());
        }
        let half = exponent.next_power_of_two() / 2;
        let (a, b) = (self.power(powers, half)?, self.power(powers, exponent - half)?);
        let product = self.product(a.into(), b.into(), None)?;
        let power = self.realise(product)?;
        powers.insert(exponent, power.clone());
        Ok(power)
    }
}

/// The same polynomial of `centre + radius·t`, by Horner's rule and `2t·Tₖ = Tₖ₊₁ + T|ₖ₋₁|`.
fn chebyshev_series(coefficients: &[f64], domain: Interval) -> Vec<f64> {
    let (centre, radius) = ((domain.lo + domain.hi) / 2.0, domain.width() / 2.0);
    coefficients.iter().rfold(Vec::new(), |series, coefficient| {
        let mut next = vec![0.0; series.len() + 1];
        next[0] = *coefficient;
        for (k, c) in series.into_iter().enumerate() {
            next[k] += centre * c;
            next[k + 1] += radius * c / 2.0;
            next[k.abs_diff(1)] += radius * c / 2.0;
        }
        next
    })
}
