//! Products and approximated functions.

use std::rc::Rc;

use super::form::{Form, Junk, Packed};
use super::{Lowering, Result};
use crate::approximation::Approximation;
use crate::packing::graph::{Op, SlotsId};
use crate::program::{Interval, Node, NodeId};

const UNIT: Interval = Interval::new(-1.0, 1.0);
pub const ANY: Interval = Interval::new(f64::NEG_INFINITY, f64::INFINITY);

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

    pub fn product(&mut self, a: Form, b: Form, known: Option<Interval>) -> Result<Form> {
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

    pub fn function(&mut self, x: NodeId, approximation: &Approximation, range: Interval) -> Result<Form> {
        let Approximation { domain, stages, times_argument, error, .. } = approximation;
        let (form, range) = (self.take(x), range.widened(*error));
        let argument = self.on_unit_interval(form, *domain)?;
        let (last, earlier) = stages.split_last().expect("an approximation has a stage");
        let mut value = argument.clone();
        for stage in earlier {
            value = self.chebyshev(&value, stage, UNIT, UNIT);
        }
        if !times_argument {
            return Ok(self.chebyshev(&value, last, range, ANY).into());
        }
        // The size of the step is what the product multiplies the argument's error by.
        let radius = domain.width() / 2.0;
        let value = self.chebyshev(&value, last, UNIT.widened(2.0 * error / radius), ANY);
        let product = self.packed_product(&argument, &value, Some(range.scaled(1.0 / radius)));
        Ok(Form::from(product).scaled(radius))
    }

    /// Maps the domain onto `[-1, 1]`, where the junk must lie as well.
    pub fn on_unit_interval(&mut self, form: Form, domain: Interval) -> Result<Rc<Packed>> {
        let form = form.shifted(-(domain.lo + domain.hi) / 2.0).scaled(2.0 / domain.width());
        self.realise_with(form, Junk::within(UNIT))
    }

    /// The intervals are what else is known about the elements and the junk of the result.
    pub fn chebyshev(&mut self, x: &Packed, series: &[f64], range: Interval, junk: Interval) -> Rc<Packed> {
        let image = Interval::point(series[0]).widened(series[1..].iter().map(|c| c.abs()).sum());
        let junk = Junk::within(image.within(junk));
        self.each_part(x, image.within(range), junk, |_, x| Op::Chebyshev(x, series.to_vec()))
    }
}
