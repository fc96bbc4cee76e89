//! Runs a program on plain numbers.

use std::borrow::Cow;

use super::evaluate::evaluate;
use super::shape::Array;
use super::{Argument, Interval, Kind, Node, NodeId, Op, Program, Seen, shape};
use crate::approximation::{DRIFT, Function};
use crate::diagnostic::{Diagnostic, Exact, Short};

/// How far rounding may carry a value past a `bound`, relative to the magnitudes at hand.
const ROUNDING: f64 = 1e-12;

/// A difference that rounding leaves this part of a gap short of it counts as a whole gap.
const GAP_ROUNDING: f64 = 1e-9;

#[derive(Clone, Copy, Debug, Default)]
pub struct Options {
    /// Evaluate the polynomials that stand for functions of ciphers.
    pub approximate: bool,
    /// Carry on past a broken `bound`, to learn what it should be.
    pub ignore_bounds: bool,
}

/// The values of the clear nodes that ciphers read.
#[derive(Clone, Debug, PartialEq)]
pub struct ClearValues(Vec<Vec<f64>>);

impl ClearValues {
    /// Every element of a clear operand of a cipher node.
    pub fn get(&self, id: NodeId) -> &[f64] {
        &self.0[id.index()]
    }
}

#[derive(Clone, Debug)]
pub struct Simulation {
    /// Of [`Program::results`]. The author sees them after [`Program::finish`].
    pub results: Vec<Vec<f64>>,
    pub seen: Seen,
    /// One for each place where a comparison met values inside its gap.
    pub warnings: Vec<Diagnostic>,
}

impl Argument {
    /// Refuses a wrong count, a NaN or a value out of range, by name and index.
    pub fn check(&self, values: &[f64]) -> Result<(), Diagnostic> {
        let Self { name, range, origin, .. } = self;
        if values.len() != self.elements() {
            let kind = self.kind.with_shape(&self.shape);
            let message =
                format!("`{name}` takes {} values, but {} were given", self.elements(), values.len());
            return Err(Diagnostic::new(
                *origin,
                message,
                format!("give every element of a {kind}, row by row"),
            ));
        }
        let Some(position) = values.iter().position(|&value| !range.contains(value)) else { return Ok(()) };
        let element = match self.shape.len() {
            1 => format!("`{name}[{position}]`"),
            _ => format!(
                "`{name}[{}]` (element {position})",
                shape::listed(&shape::unravel(&self.shape, position))
            ),
        };
        let (value, lo, hi) = (Exact(values[position]), Exact(range.lo), Exact(range.hi));
        let message = format!("{element} is {value}, outside its range [{lo}, {hi}]");
        let help = if value.0.is_finite() {
            "correct the input, or declare what the argument may hold with #[range(lo, hi)]"
        } else {
            "every input must be a finite number"
        };
        Err(Diagnostic::new(*origin, message, help))
    }
}

impl Program {
    /// Takes one array for each `Plain` argument, in order, and checks them.
    pub fn evaluate_clear(&self, plain: &[&[f64]]) -> Result<ClearValues, Diagnostic> {
        let run = Run::new(self, None, Options::default()).finish(plain)?;
        Ok(run.into_clear_values())
    }

    /// Takes one array for each argument, in order, and checks them.
    pub fn simulate(&self, inputs: &[&[f64]], options: Options) -> Result<Simulation, Diagnostic> {
        self.check_count(inputs.len(), self.arguments.len())?;
        let of_kind = |kind| -> Vec<&[f64]> {
            let pairs = self.arguments.iter().zip(inputs);
            pairs.filter(|(argument, _)| argument.kind == kind).map(|(_, input)| *input).collect()
        };
        let mut clear = Run::new(self, None, options).finish(&of_kind(Kind::Clear))?;
        let seen = std::mem::take(&mut clear.seen);
        let mut simulation =
            self.simulate_with(&clear.into_clear_values(), &of_kind(Kind::Cipher), options)?;
        simulation.seen.merge(&seen);
        Ok(simulation)
    }

    /// Takes one array for each `Cipher` argument, so that many runs share their clear values.
    pub fn simulate_with(
        &self,
        clear: &ClearValues,
        ciphers: &[&[f64]],
        options: Options,
    ) -> Result<Simulation, Diagnostic> {
        let run = Run::new(self, Some(clear), options).finish(ciphers)?;
        let results = self.results.iter().map(|result| run.values[result.index()].to_vec()).collect();
        Ok(Simulation { results, seen: run.seen, warnings: run.warnings })
    }

    fn check_count(&self, given: usize, expected: usize) -> Result<(), Diagnostic> {
        if given == expected {
            return Ok(());
        }
        let message = format!("`{}` takes {expected} arrays here, but {given} were given", self.name);
        Err(Diagnostic::new(self.origin, message, "give one for each argument"))
    }
}

/// One pass over the nodes of one kind: the ciphers if the clear values are known.
struct Run<'a> {
    program: &'a Program,
    kind: Kind,
    options: Options,
    values: Vec<Cow<'a, [f64]>>,
    seen: Seen,
    warnings: Vec<Diagnostic>,
}

impl<'a> Run<'a> {
    fn new(program: &'a Program, clear: Option<&'a ClearValues>, options: Options) -> Self {
        let (kind, values) = match clear {
            Some(clear) => (Kind::Cipher, clear.0.iter().map(|values| Cow::from(&values[..])).collect()),
            None => (Kind::Clear, vec![Cow::default(); program.nodes.len()]),
        };
        Self { program, kind, options, values, seen: Seen::default(), warnings: Vec::new() }
    }

    fn finish(mut self, inputs: &[&'a [f64]]) -> Result<Self, Diagnostic> {
        let (program, kind) = (self.program, self.kind);
        program.check_count(inputs.len(), program.arguments_of(kind).count())?;
        let arguments = program.arguments.iter().enumerate().filter(|(_, argument)| argument.kind == kind);
        for ((index, argument), &input) in arguments.zip(inputs) {
            argument.check(input)?;
            self.values[index] = Cow::from(input);
        }
        let last_reader = self.last_readers();
        for (index, node) in program.nodes.iter().enumerate().skip(program.arguments.len()) {
            if node.kind == kind {
                self.values[index] = Cow::from(self.step(NodeId(index as u32), node)?);
                for operand in node.op.operands().into_iter().filter(|id| last_reader[id.index()] == index) {
                    self.values[operand.index()] = Cow::default();
                }
            }
        }
        Ok(self)
    }

    /// The node after which each value can be dropped. What outlives the pass has none.
    fn last_readers(&self) -> Vec<usize> {
        let mut last = vec![0; self.program.nodes.len()];
        for (index, node) in self.program.nodes.iter().enumerate() {
            for operand in node.op.operands() {
                let reader = if node.kind == self.kind { index } else { usize::MAX };
                last[operand.index()] = last[operand.index()].max(reader);
            }
        }
        self.program.results.iter().for_each(|result| last[result.index()] = usize::MAX);
        last
    }

    fn step(&mut self, id: NodeId, node: &Node) -> Result<Vec<f64>, Diagnostic> {
        let array =
            |id: NodeId| Array { shape: &self.program.node(id).shape, values: &self.values[id.index()] };
        if let Op::Bound { x, .. } | Op::Function { x, approximation: Some(_), .. } = node.op {
            self.seen.0.push((id, Interval::around(array(x).values.iter().copied())));
        }
        if let Op::Function { x, function: Function::Positive { gap, slack }, approximation: Some(_) } =
            node.op
            && self.warnings.iter().all(|warning| warning.origin != node.origin)
        {
            let slack = if self.options.approximate { slack } else { 0.0 };
            let inside = array(x)
                .values
                .iter()
                .find(|&&difference| slack < difference && difference < gap - slack - gap * GAP_ROUNDING);
            self.warnings.extend(inside.map(|&difference| {
                let message = format!(
                    "two values differ by {}, inside the `gap` of {}, where an encrypted comparison is between 0 and 1",
                    Short(difference),
                    Short(gap)
                );
                Diagnostic::new(node.origin, message, "give a smaller `gap`, as in greater(a, b, gap = 0.001)")
            }));
        }
        match node.op {
            Op::Bound { x, promise } if !self.options.ignore_bounds => {
                self.check(node, array(x).values, promise, self.program.node(x).range)?
            }
            Op::Function { x, approximation: Some(index), .. } if self.options.approximate => {
                return Ok(self.program.approximations[index].evaluate_all(array(x).values));
            }
            _ => {}
        }
        Ok(evaluate(&node.op, &node.shape, array))
    }

    fn check(
        &self,
        node: &Node,
        values: &[f64],
        promise: Interval,
        derived: Interval,
    ) -> Result<(), Diagnostic> {
        // A promise is about exact values. Later fits leave this much room for approximate ones.
        let approximate = self.options.approximate && node.is_cipher();
        let drift = if approximate { DRIFT * promise.width() } else { 0.0 };
        let allowed =
            promise.widened(drift + ROUNDING * promise.magnitude().max(derived.magnitude().min(1.0)));
        let Some(position) = values.iter().position(|&value| !allowed.contains(value)) else { return Ok(()) };
        let (value, lo, hi) = (Exact(values[position]), Exact(promise.lo), Exact(promise.hi));
        let message = format!("element {position} is {value}, outside the bound [{lo}, {hi}]");
        let help = format!("widen the bound: these values span {}", Interval::around(values.iter().copied()));
        Err(Diagnostic::new(node.origin, message, help))
    }

    fn into_clear_values(self) -> ClearValues {
        ClearValues(self.values.into_iter().map(Cow::into_owned).collect())
    }
}
