//! Products, polynomials and approximated functions.

use std::collections::BTreeMap;
use std::rc::Rc;

use super::form::{Form, Junk, Packed, symmetric};
use super::{Lowering, Result};
use crate::approximation::Approximation;
use crate::packing::graph::{Op, SlotsId};
use crate::program::{Interval, Node, NodeId};

/// The powers of one array that have been computed, by exponent.
type Powers = BTreeMap<usize, Rc<Packed>>;

impl Lowering<'_> {
    /// An array in the layout of `x`, by one operation on each part.
    pub fn each_part(
        &mut self,
        x: &Packed,
        range: Interval,
        junk: Junk,
        op: impl Fn(usize, SlotsId) -> Op,
    ) -> Rc<Packed> {
        let mut result = Packed::new(x.layout.clone(), range, junk);
        let slots = result.slots(self.slots());
        result.parts =
            x.parts.iter().map(|(&part, &x)| (part, self.builder.push(op(part, x), slots))).collect();
        Rc::new(result)
    }

    pub fn multiply(&mut self, a: NodeId, b: NodeId, node: &Node) -> Result<Form> {
        let (a, b) = if self.program.node(a).is_cipher() { (a, b) } else { (b, a) };
        if self.program.node(b).is_cipher() {
            let (a, b) = self.pair(a, b, &node.shape)?;
            return self.product(a, b, Some(node.range));
        }
        let form = self.beside_clear(a, b, &node.shape)?;
        if let Some(factor) = self.program.node(b).as_scalar() {
            return Ok(form.scaled(factor));
        }
        let shape = form.shape.clone();
        let (stencil, norms) = self.clear_factor(b, &shape);
        self.apply(form, &stencil, norms, &shape)
    }

    fn product(&mut self, a: Form, b: Form, known: Option<Interval>) -> Result<Form> {
        // A cipher may have cancelled out of one of them.
        if a.terms.is_empty() {
            return Ok(b.scaled(a.constant));
        } else if b.terms.is_empty() {
            return Ok(a.scaled(b.constant));
        }
        let ((a, a_factor), (b, b_factor)) = (a.factored(), b.factored());
        let factor = a_factor * b_factor;
        let layout =
            self.choose_layout(&a.shape, &a.cipher_terms().chain(b.cipher_terms()).collect::<Vec<_>>());
        let a = self.realise_in(&a, &layout, a.harmless_junk())?;
        let b = self.realise_in(&b, &layout, b.harmless_junk())?;
        let known = known.filter(|_| factor.is_normal()).map(|range| range.scaled(1.0 / factor));
        Ok(Form::from(self.packed_product(&a, &b, known)).scaled(factor))
    }

    fn packed_product(&mut self, a: &Packed, b: &Packed, known: Option<Interval>) -> Rc<Packed> {
        let times = |x: Interval, y: Interval| {
            if a.parts == b.parts && x == y { x.image(0.0, |x| x * x) } else { x * y }
        };
        let range = times(a.range, b.range);
        let junk = Junk { range: times(a.junk.range, b.junk.range), zero: a.junk.zero || b.junk.zero };
        let range = known.map_or(range, |known| range.within(known));
        self.each_part(a, range, junk, |part, value| Op::Product(value, b.parts[&part]))
    }

    pub fn polynomial(&mut self, x: NodeId, coefficients: &[f64]) -> Result<Form> {
        let form = self.take(x);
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

    pub fn function(&mut self, x: NodeId, approximation: &Approximation, range: Interval) -> Result<Form> {
        let Approximation { domain, stages, times_argument, error, .. } = approximation;
        let (centre, radius) = ((domain.lo + domain.hi) / 2.0, domain.width() / 2.0);
        let unit = symmetric(1.0);
        let form = self.take(x).shifted(-centre).scaled(1.0 / radius);
        let argument = self.realise_with(form, Junk::within(unit))?;
        let range = range.widened(*error);

        let mut value = argument.clone();
        for (index, stage) in stages.iter().enumerate() {
            let spread = stage[1..].iter().map(|c| c.abs()).sum();
            let mut image = Interval::point(stage[0]).widened(spread);
            let is_last = index + 1 == stages.len();
            if !is_last {
                image = image.within(unit);
            }
            let elements = if is_last && !times_argument { image.within(range) } else { image };
            value =
                self.each_part(&value, elements, Junk::within(image), |_, x| Op::Chebyshev(x, stage.clone()));
        }
        if !times_argument {
            return Ok(value.into());
        }
        let product = self.packed_product(&argument, &value, Some(range.scaled(1.0 / radius)));
        Ok(Form::from(product).scaled(radius))
    }
}
