//! The linear operations, as edits of forms.

use std::rc::Rc;

use super::broadcast::aligned;
use super::form::{Form, Norms, Packed, Term, ZERO};
use super::{Lowering, Result};
use crate::packing::layout::strides;
use crate::packing::stencil::{Axis, Stencil, Weights};
use crate::program::{NodeId, Op};

/// A form with more terms is computed, so that no operation takes long.
const MAX_TERMS: usize = 256;
/// A sum of more multiples is computed, so that their ciphertexts can be freed.
const MAX_MULTIPLES: usize = 16;
/// A matrix is applied to this many pieces of a concatenation at most, rather than to their join.
const MAX_PIECES: usize = 4;

impl Lowering<'_> {
    /// The form in another shape of the same elements.
    pub fn reshape(&mut self, form: Form, shape: &[usize]) -> Result<Form> {
        if form.shape == shape {
            return Ok(form);
        }
        let (form, factor) = form.factored();
        let x = self.realise(form)?;
        let viewed = Packed { view: shape.to_vec(), argument: x.argument_as(shape), ..(*x).clone() };
        let packed = match x.layout.reshaped(shape) {
            Some(layout) => Rc::new(Packed { layout, ..viewed }),
            None if viewed.argument.is_some() => self.in_row_major(&viewed)?,
            None => Rc::new(viewed),
        };
        Ok(Form::from(packed).scaled(factor))
    }

    /// An operand, cipher or clear, in the shape that the program gives it.
    pub fn shaped(&mut self, id: NodeId) -> Result<Form> {
        let node = self.program.node(id);
        if !node.is_cipher() {
            return Ok(self.clear(id, &node.shape));
        }
        let form = self.take(id);
        self.reshape(form, &node.shape)
    }

    /// The stencil that multiplies an array of this shape by a clear one, element by element.
    pub fn clear_factor(&self, id: NodeId, shape: &[usize]) -> (Stencil, Norms) {
        let node = self.program.node(id);
        let weights = match node.elements() {
            1 => Weights::elementwise(id, &vec![1; shape.len()]),
            elements if elements == shape.iter().product() => Weights::elementwise(id, shape),
            _ => Weights::elementwise(id, &aligned(&node.shape, shape)),
        };
        let stencil = self.weigh(Stencil::identity(shape), weights);
        let largest = if stencil.weights.is_empty() { 1.0 } else { node.range.magnitude() };
        (stencil, Norms::uniform(largest, 1))
    }

    fn weigh(&self, stencil: Stencil, weights: Weights) -> Stencil {
        match self.program.node(weights.node).as_scalar() {
            Some(factor) => Stencil { factor, ..stencil },
            None => Stencil { weights: vec![weights], ..stencil },
        }
    }

    fn clear(&self, id: NodeId, shape: &[usize]) -> Form {
        let (stencil, norms) = self.clear_factor(id, shape);
        let form = Form::constant(shape, 1.0)
            .through(&stencil, norms, shape, self.builder.origin)
            .expect("ones take any weights");
        Form { range: self.program.node(id).range, ..form }
    }

    /// `a + sign·b`.
    pub fn add(&mut self, a: NodeId, b: NodeId, sign: f64, shape: &[usize]) -> Result<Form> {
        let (a, b) = match (self.program.node(a).is_cipher(), self.program.node(b).is_cipher()) {
            (true, true) => self.pair(a, b, shape)?,
            (true, false) => {
                let a = self.beside_clear(a, b, shape)?;
                let b = self.clear(b, &a.shape);
                (a, b)
            }
            (false, _) => {
                let b = self.beside_clear(b, a, shape)?;
                (self.clear(a, &b.shape), b)
            }
        };
        self.plus(a, b.scaled(sign))
    }

    pub fn plus(&mut self, a: Form, b: Form) -> Result<Form> {
        if b.terms.is_empty() && !b.promised {
            return Ok(a.shifted(b.constant));
        }
        let sum = self.kept_promise(a)?.plus(self.kept_promise(b)?);
        let many_multiples = sum.terms.len() > MAX_MULTIPLES && sum.is_sum_of_multiples();
        if many_multiples || sum.terms.len() > MAX_TERMS { Ok(self.realise(sum)?.into()) } else { Ok(sum) }
    }

    fn kept_promise(&mut self, form: Form) -> Result<Form> {
        if form.promised { Ok(self.realise(form)?.into()) } else { Ok(form) }
    }

    /// Applies a stencil to the terms of the form where that is cheap, or else to its value.
    pub fn apply(&mut self, form: Form, stencil: &Stencil, norms: Norms, shape: &[usize]) -> Result<Form> {
        let count = form.cipher_terms().count();
        let doubles_work = match stencil.taps() {
            _ if count <= 1 => false,
            1 => form.is_sum_of_multiples(),
            _ => {
                count > MAX_PIECES || form.cipher_terms().all(|term| term.stencil.is_gather_onto(&form.shape))
            }
        };
        if !(form.promised || doubles_work)
            && let Some(form) = form.through(stencil, norms, shape, self.builder.origin)
        {
            return Ok(form);
        }
        let form = Form::from(self.realise(form)?);
        form.through(stencil, norms, shape, self.builder.origin)
            .ok_or_else(|| self.builder.limit("in a stride or a padding", 1 << 29, "use a smaller one"))
    }

    pub fn gather(&mut self, x: NodeId, stencil: &Stencil, shape: &[usize]) -> Result<Form> {
        let form = self.shaped(x)?;
        self.apply(form, stencil, Norms::UNIT, shape)
    }

    pub fn pad(&mut self, mut form: Form, before: &[usize], shape: &[usize]) -> Result<Form> {
        // A loop that appends to an array must not rewrite all its terms each time.
        if before.iter().all(|&count| count == 0) && !form.promised && !form.is_sum_of_multiples() {
            if form.constant != 0.0 {
                form.terms.push(Term::constant(&form.shape, form.constant));
            }
            return Ok(Form { shape: shape.to_vec(), constant: 0.0, range: form.range.hull(ZERO), ..form });
        }
        let axis = |a: usize| Axis::sliding(shape[a], form.shape[a], 1, -(before[a] as i64), 1);
        let stencil = Stencil::new((0..shape.len()).map(axis));
        self.apply(form, &stencil, Norms::UNIT, shape)
    }

    /// If it is `shared` by several uses, each part becomes one term where it can.
    pub fn concat(&mut self, parts: &[NodeId], axis: usize, shape: &[usize], shared: bool) -> Result<Form> {
        let mut whole = Form::constant(shape, 0.0);
        let mut before = vec![0; shape.len()];
        for &part in parts {
            let range = whole.range.hull(self.program.node(part).range);
            let form = self.shaped(part)?;
            let form = if shared { self.gathered(form)? } else { form };
            let padded = self.pad(form, &before, shape)?;
            whole = Form { range, ..self.plus(whole, padded)? };
            before[axis] += self.program.node(part).shape[axis];
        }
        Ok(whole)
    }

    pub fn matvec(&mut self, matrix: NodeId, x: NodeId) -> Result<Form> {
        // The columns are read in the shape that `x` had before it was flattened.
        let form = self.take(x);
        let mut shape = vec![1; form.shape.len()];
        shape[0] = self.program.node(matrix).shape[0];
        let axes = shape.iter().zip(&form.shape).map(|(&outputs, &inputs)| Axis::dense(outputs, inputs));
        let stencil = Stencil::new(axes);
        self.contract(form, stencil, matrix, &shape)
    }

    pub fn convolve(
        &mut self,
        x: NodeId,
        weights: NodeId,
        stride: usize,
        padding: usize,
        shape: &[usize],
    ) -> Result<Form> {
        let form = self.shaped(x)?;
        let kernel = &self.program.node(weights).shape;
        let slide =
            |a: usize| Axis::sliding(shape[a], form.shape[a], stride, -(padding as i64), kernel[a + 1]);
        let stencil = Stencil::new([Axis::dense(shape[0], form.shape[0]), slide(1), slide(2)]);
        self.contract(form, stencil, weights, shape)
    }

    /// The weights have a row for each output on the first axis, which holds the taps in order.
    fn contract(&mut self, form: Form, stencil: Stencil, node: NodeId, shape: &[usize]) -> Result<Form> {
        let taps: Vec<_> = stencil.axes.iter().map(|axis| axis.taps).collect();
        let mut per_output = vec![0; shape.len()];
        per_output[0] = stencil.taps() as i64;
        let per_tap = strides(&taps).into_iter().map(|stride| stride as i64).collect();
        let stencil = self.weigh(stencil, Weights { node, base: 0, per_output, per_tap });
        let norms = self.row_norms(node, stencil.taps());
        self.apply(form, &stencil, norms, shape)
    }

    fn row_norms(&mut self, id: NodeId, length: usize) -> Norms {
        let node = self.program.node(id);
        let largest = node.range.magnitude();
        match &node.op {
            Op::Constant(_) if node.as_scalar().is_some() => Norms::uniform(1.0, length),
            Op::Constant(values) => *self.row_norms.entry(id).or_insert_with(|| {
                let most = |size: fn(&f64) -> f64| {
                    values.chunks(length).map(|row| row.iter().map(size).sum()).fold(0.0, f64::max)
                };
                Norms { largest, one: most(|w| w.abs()), two: libm::sqrt(most(|w| w * w)) }
            }),
            _ => Norms::uniform(largest, length),
        }
    }
}
