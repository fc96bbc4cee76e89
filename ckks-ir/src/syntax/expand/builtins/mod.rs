//! The built-in functions: their names, their parameters and how arguments are read.

mod arrays;
mod layers;
mod maths;
mod reductions;
mod sequences;

use super::value::{Given, Value};
use super::{Expander, Flow, Stop};
use crate::approximation::Function;
use crate::diagnostic::Origin;
use crate::program::builder::{Builder, Built};
use crate::program::{ClearOp, NodeId};
use crate::syntax::ast::Call;

pub struct Builtin {
    pub name: &'static str,
    /// One that ends in ` = ..` can only be given by name.
    parameters: &'static [&'static str],
    required: usize,
    run: fn(&mut Invocation) -> Flow<Value>,
}

const fn define(
    name: &'static str,
    parameters: &'static [&'static str],
    required: usize,
    run: fn(&mut Invocation) -> Flow<Value>,
) -> Builtin {
    Builtin { name, parameters, required, run }
}

const X: &[&str] = &["x"];
const FITTED: &[&str] = &["x", "bits = ..", "degree = .."];
const REDUCTION: &[&str] = &["x", "axis", "keepdims = .."];
const EXTREMUM: &[&str] = &["a", "b", "axis = ..", "keepdims = ..", "bits = ..", "degree = .."];

pub const BUILTINS: &[Builtin] = &[
    define("square", X, 1, |call| call.power(2.0)),
    define("pow", &["x", "k"], 2, maths::pow),
    define("powi", &["x", "k"], 2, maths::pow),
    define("powf", &["x", "k"], 2, maths::pow),
    define("poly", &["x", "coefficients"], 2, maths::poly),
    define("relu", FITTED, 1, |call| call.function(Function::Relu)),
    define("abs", FITTED, 1, |call| call.function(Function::Abs)),
    define("sigmoid", FITTED, 1, |call| call.function(Function::Sigmoid)),
    define("tanh", FITTED, 1, |call| call.function(Function::Tanh)),
    define("silu", FITTED, 1, |call| call.function(Function::Silu)),
    define("exp", FITTED, 1, |call| call.function(Function::Exp)),
    define("ln", FITTED, 1, |call| call.function(Function::Ln)),
    define("sqrt", FITTED, 1, |call| call.function(Function::Sqrt)),
    define("recip", FITTED, 1, |call| call.function(Function::Recip)),
    define("max", EXTREMUM, 1, |call| call.extremum(ClearOp::Max)),
    define("min", EXTREMUM, 1, |call| call.extremum(ClearOp::Min)),
    define("clamp", &["x", "lo", "hi", "bits = ..", "degree = .."], 3, maths::clamp),
    define("bound", &["x", "lo", "hi"], 3, maths::bound),
    define("bootstrap", X, 1, |call| call.unary(Builder::bootstrap)),
    define("sin", X, 1, |call| call.on_constant(libm::sin)),
    define("cos", X, 1, |call| call.on_constant(libm::cos)),
    define("log2", X, 1, |call| call.on_constant(libm::log2)),
    define("floor", X, 1, |call| call.on_constant(libm::floor)),
    define("ceil", X, 1, |call| call.on_constant(libm::ceil)),
    define("round", X, 1, |call| call.on_constant(libm::round)),
    define("rotate", &["x", "k"], 2, arrays::rotate),
    define("sum", REDUCTION, 1, |call| call.reduce(Builder::sum)),
    define("mean", REDUCTION, 1, |call| call.reduce(Builder::mean)),
    define("dot", &["a", "b"], 2, |call| call.binary(Builder::dot)),
    define("concat", &["a", "b", "c", "d", "e", "f", "g", "h", "axis = .."], 1, arrays::concat),
    define("flatten", X, 1, |call| call.unary(Builder::flatten)),
    define("reshape", &["x", "shape"], 2, arrays::reshape),
    define("transpose", X, 1, |call| call.unary(Builder::transpose)),
    define("pad", &["x", "widths"], 2, arrays::pad),
    define("zeros", &["shape"], 1, |call| arrays::filled(call, 0.0)),
    define("ones", &["shape"], 1, |call| arrays::filled(call, 1.0)),
    define("matvec", &["w", "x"], 2, |call| call.binary(Builder::matvec)),
    define("matmul", &["a", "b"], 2, |call| call.binary(Builder::matmul)),
    define("linear", &["x", "w", "bias"], 2, layers::linear),
    define("conv2d", &["x", "w", "bias", "stride", "padding"], 2, layers::conv2d),
    define("avg_pool", &["x", "k"], 2, layers::avg_pool),
    define("batch_norm", &["x", "mean", "var", "weight", "bias", "eps", "axis = .."], 3, layers::batch_norm),
    define("len", X, 1, sequences::len),
    define("shape", X, 1, sequences::shape),
    define("rev", X, 1, sequences::rev),
    define("step_by", &["range", "step"], 2, sequences::step_by),
    define("enumerate", X, 1, sequences::enumerate),
    define("zip", &["a", "b"], 2, sequences::zip),
    define("iter", X, 1, sequences::same),
    define("into_iter", X, 1, sequences::same),
    define("clone", X, 1, sequences::same),
];

pub fn builtin(name: &str) -> Option<&'static Builtin> {
    BUILTINS.iter().find(|builtin| builtin.name == name)
}

/// One call of a built-in function. Arguments are found by the place of their parameter.
struct Invocation<'e, 'a> {
    expander: &'e mut Expander<'a>,
    builtin: &'static Builtin,
    at: Origin,
    given: Vec<Option<Given>>,
}

impl<'a> Expander<'a> {
    pub(super) fn call_builtin(
        &mut self,
        at: Origin,
        builtin: &'static Builtin,
        call: &'a Call,
    ) -> Flow<Value> {
        let given =
            self.arrange(at, builtin.name, (builtin.parameters, builtin.required), &call.arguments)?;
        (builtin.run)(&mut Invocation { expander: self, builtin, at, given })
    }
}

impl Invocation<'_, '_> {
    fn has(&self, place: usize) -> bool {
        self.given[place].is_some()
    }

    /// The place of a parameter, if its argument is given.
    fn named(&self, name: &str) -> Option<usize> {
        let is_named = |parameter: &&str| parameter.trim_end_matches(" = ..") == name;
        self.builtin.parameters.iter().position(is_named).filter(|&place| self.has(place))
    }

    /// Takes the place of a required argument, or of one that is known to be there.
    fn get(&self, place: usize) -> Flow<Given> {
        self.given[place].clone().ok_or(Stop::Reported)
    }

    fn role(&self, place: usize) -> String {
        format!("`{}` of `{}`", self.builtin.parameters[place].trim_end_matches(" = .."), self.builtin.name)
    }

    fn array(&mut self, place: usize) -> Flow<NodeId> {
        let (at, value) = self.get(place)?;
        self.expander.array(at, &value)
    }

    fn array_or(&mut self, place: usize, default: f64) -> Flow<NodeId> {
        if self.has(place) { self.array(place) } else { Ok(self.builder().scalar(default)?) }
    }

    fn real(&self, place: usize) -> Flow<f64> {
        let (at, value) = self.get(place)?;
        Ok(self.expander.number(at, &value, &self.role(place))?.real)
    }

    fn natural_or(&self, place: usize, default: usize) -> Flow<usize> {
        self.given[place]
            .as_ref()
            .map_or(Ok(default), |(at, value)| self.expander.natural(*at, value, &self.role(place)))
    }

    /// One whole number, or a list or tuple of them.
    fn wholes(&mut self, place: usize) -> Flow<Vec<i64>> {
        let ((at, value), role) = (self.get(place)?, self.role(place));
        self.expander
            .members(at, &value)?
            .iter()
            .map(|member| self.expander.whole(at, member, &role))
            .collect()
    }

    /// Axes of an array of this rank, each once. A negative one counts from the last.
    fn axes(&mut self, place: usize, x: NodeId, rank: usize) -> Flow<Vec<usize>> {
        let (given, rank) = (self.wholes(place)?, rank as i64);
        if given.is_empty() || given.iter().any(|axis| !(-rank..rank).contains(axis)) {
            let message = format!("this is not an axis of {}", self.builder().describe(x));
            return self.refuse(place, message, format!("its axes are 0..{rank}"));
        }
        let mut axes = Vec::new();
        for axis in given.into_iter().map(|axis| axis.rem_euclid(rank) as usize) {
            if !axes.contains(&axis) {
                axes.push(axis);
            }
        }
        Ok(axes)
    }

    /// The one axis that the argument `axis` names, if it is given.
    fn axis(&mut self, x: NodeId) -> Flow<Option<usize>> {
        let (Some(place), rank) = (self.named("axis"), self.builder().shape(x).len()) else {
            return Ok(None);
        };
        match self.axes(place, x, rank)?[..] {
            [axis] => Ok(Some(axis)),
            _ => self.refuse(place, format!("`{}` takes one axis", self.builtin.name), "give one number"),
        }
    }

    fn builder(&mut self) -> &mut Builder {
        self.expander.build(self.at)
    }

    fn build(&mut self, make: impl FnOnce(&mut Builder) -> Built) -> Flow<Value> {
        let id = make(self.builder())?;
        Ok(self.expander.wrap(id))
    }

    fn unary(&mut self, make: impl FnOnce(&mut Builder, NodeId) -> Built) -> Flow<Value> {
        let x = self.array(0)?;
        self.build(|builder| make(builder, x))
    }

    fn binary(&mut self, make: impl FnOnce(&mut Builder, NodeId, NodeId) -> Built) -> Flow<Value> {
        let (a, b) = (self.array(0)?, self.array(1)?);
        self.build(|builder| make(builder, a, b))
    }

    /// An error on one argument.
    fn refuse<T>(&self, place: usize, message: impl Into<String>, help: impl Into<String>) -> Flow<T> {
        self.expander.fail(self.given[place].as_ref().map_or(self.at, |given| given.0), message, help)
    }
}
