//! Walks the program and builds the slot graph.

mod arrange;
mod broadcast;
mod choose;
mod diagonals;
mod elementwise;
mod form;
mod linear;
mod polynomial;
mod realise;
mod reduce;
mod split;
mod stored;
mod unfold;
mod weighted;
mod wishes;

use std::collections::BTreeMap;
use std::rc::Rc;

use self::form::{Argument, Form, Junk, Norms, Packed};
pub use self::wishes::has_contractions;
use self::wishes::{Wish, Wishes};
use super::builder::Builder;
use super::graph::{self, Output, SlotGraph};
use super::layout::{Layout, strides};
use super::recipe::Arrangement;
use super::stencil::{Axis, Stencil};
use super::table::Packing;
use crate::diagnostic::Diagnostic;
use crate::program::{Interval, Kind, Node, NodeId, Op, Program};

type Result<T> = std::result::Result<T, Diagnostic>;

/// A rule for choosing layouts.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Style {
    /// Arguments arrive in row-major order, and each value stays as near as it can to its operands.
    InPlace,
    /// Axes that will be summed lie on top, across ciphertexts, and the client arranges and repeats
    /// its arguments to suit.
    Contracting,
}

struct Lowering<'a> {
    program: &'a Program,
    style: Style,
    /// The most that [`Builder::size`] may come to.
    max_size: usize,
    wishes: Wishes,
    /// What suits the readers of what is being computed, if they care.
    wish: Option<Wish>,
    builder: Builder,
    /// By node, from its definition to its last use.
    forms: Vec<Option<Form>>,
    uses_left: Vec<usize>,
    /// Of the rows of constant weights.
    row_norms: BTreeMap<NodeId, Norms>,
    /// Ciphertexts that the client has been asked for to spare the server rotations.
    unfolded: usize,
}

pub fn lower(program: &Program, slots: usize, style: Style, max_size: usize) -> Result<(SlotGraph, Packing)> {
    let ciphers = || (0..).map(NodeId).zip(&program.nodes).filter(|(_, node)| node.is_cipher());
    let mut uses_left = vec![0; program.nodes.len()];
    for id in ciphers().flat_map(|(_, node)| node.op.operands()).chain(program.results.iter().copied()) {
        uses_left[id.index()] += 1;
    }
    let mut lowering = Lowering {
        program,
        style,
        max_size,
        wishes: if style == Style::Contracting { Wishes::new(program) } else { Wishes::default() },
        wish: None,
        builder: Builder::new(slots),
        forms: vec![None; program.nodes.len()],
        uses_left,
        row_norms: BTreeMap::new(),
        unfolded: 0,
    };
    let mut least_size = 0;
    for (_, node) in ciphers() {
        least_size += node.elements().div_ceil(slots);
        lowering.builder.origin = node.origin;
        lowering.check_size(least_size)?;
    }
    for (id, node) in ciphers() {
        lowering.builder.origin = node.origin;
        lowering.define(id, node)?;
        lowering.check_size(lowering.builder.size)?;
    }
    for (index, &result) in program.results.iter().enumerate() {
        lowering.output(result, program.stored.results.get(index).copied().flatten())?;
    }
    Ok((lowering.builder.graph, lowering.builder.packing))
}

impl Lowering<'_> {
    fn slots(&self) -> usize {
        self.builder.slots()
    }

    fn check_size(&self, size: usize) -> Result<()> {
        if size > self.max_size {
            let help = "use smaller arrays or fewer operations";
            return Err(self.builder.limit("operations on ciphertexts", self.max_size, help));
        }
        Ok(())
    }

    fn define(&mut self, id: NodeId, node: &Node) -> Result<()> {
        self.wish = self.wishes.at(self.program, id);
        let shared = self.uses_left[id.index()] > 1;
        let mut form = self.compute(node, shared)?;
        // The program's range is the tighter one, but leaves out the error of an approximation.
        if !matches!(node.op, Op::Function { .. }) {
            form.range = node.range;
        }
        if shared && !form.is_cheap_to_repeat() {
            form = self.realise(form)?.into();
        }
        self.forms[id.index()] = Some(form);
        Ok(())
    }

    /// The form of a cipher operand, in whatever shape it has.
    fn take(&mut self, id: NodeId) -> Form {
        self.uses_left[id.index()] -= 1;
        let form = &mut self.forms[id.index()];
        if self.uses_left[id.index()] == 0 { form.take() } else { form.clone() }.expect("operands come first")
    }

    fn compute(&mut self, node: &Node, shared: bool) -> Result<Form> {
        let shape = &node.shape[..];
        match node.op {
            Op::Argument(index) => {
                let earlier = self.program.arguments[..index].iter();
                let argument = earlier.filter(|argument| argument.kind == Kind::Cipher).count();
                let input = self.input(argument, shape, node.range)?;
                Ok(match self.program.stored.arguments.get(index) {
                    Some(&Some(stored)) => self.load(&input, stored).into(),
                    _ => input.into(),
                })
            }
            Op::Add(a, b) => self.add(a, b, 1.0, shape),
            Op::Sub(a, b) => self.add(a, b, -1.0, shape),
            Op::Mul(a, b) => self.multiply(a, b, node),
            Op::Polynomial { x, ref coefficients } => self.polynomial(x, coefficients, node.range),
            Op::Function { x, approximation, .. } => {
                let index = approximation.expect("a function of a cipher has an approximation");
                self.function(x, &self.program.approximations[index], node.range)
            }
            Op::Rotate { x, left } => {
                let mut stencil = Stencil::identity(shape);
                stencil.axes[0] = Axis::rotation(shape[0], left);
                self.gather(x, &stencil, shape)
            }
            Op::Slice { x, ref start, ref step } => {
                let from = &self.program.node(x).shape;
                let axis = |a: usize| Axis::sliding(shape[a], from[a], step[a], start[a] as i64, 1);
                self.gather(x, &Stencil::new((0..shape.len()).map(axis)), shape)
            }
            Op::Pad { x, ref before } => self.shaped(x).and_then(|form| self.pad(form, before, shape)),
            Op::Concat { ref parts, axis } => self.concat(parts, axis, shape, shared),
            Op::Reshape(x) => Ok(self.take(x)),
            Op::Sum { x, ref axes } => self.sum(x, axes, shape),
            Op::AvgPool { x, size } => self.pool(x, size),
            Op::MatVec { matrix, x } => self.matvec(matrix, x),
            Op::Conv2d { x, weights, stride, padding } => self.convolve(x, weights, stride, padding, shape),
            Op::Bound { x, .. } => Ok(Form { promised: true, ..self.take(x) }),
            Op::Bootstrap(x) => {
                let form = self.take(x);
                let x = self.realise(form)?;
                Ok(self.each_part(&x, x.range, x.junk, |_, value| graph::Op::Bootstrap(value)).into())
            }
            Op::Transpose(x) => self.permute(x, &[1, 0]),
            Op::Constant(_) | Op::Clear(..) | Op::Sort { .. } => unreachable!("these are never ciphers"),
        }
    }

    fn input(&mut self, argument: usize, shape: &[usize], range: Interval) -> Result<Rc<Packed>> {
        let layout = Layout::row_major(shape);
        self.builder.check_parts(&layout)?;
        let parts =
            self.builder.input(Arrangement { argument, layout: layout.clone(), unfolding: None }, range);
        let argument = Argument { index: argument, strides: strides(shape) };
        Ok(Rc::new(Packed { parts, argument: Some(argument), ..Packed::new(layout, range, Junk::NONE) }))
    }

    fn output(&mut self, result: NodeId, stored: Option<usize>) -> Result<()> {
        self.builder.origin = self.program.node(result).origin;
        self.wish = self.wishes.at(self.program, result);
        let packed = if stored.is_some() {
            self.store(result)?
        } else {
            let form = self.take(result);
            self.realise(form)?
        };
        let tolerance = self.program.tolerance(result);
        self.builder.graph.outputs.extend(packed.parts.values().map(|&value| Output {
            value,
            tolerance,
            stored,
        }));
        self.builder.packing.results.push(packed.layout.clone());
        Ok(())
    }
}
