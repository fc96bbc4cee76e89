//! The built-in functions: their names and their parameters.

mod arrays;
mod invocation;
mod layers;
mod maths;
mod order;
mod reductions;
mod sequences;

use self::invocation::Invocation;
use super::value::Value;
use super::{Expander, Flow};
use crate::approximation::Function;
use crate::diagnostic::Origin;
use crate::program::ClearOp;
use crate::program::builder::{Builder, Direction};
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
const POWER: &[&str] = &["x", "k", "bits = ..", "degree = .."];
const COMPARISON: &[&str] = &["a", "b", "gap = ..", "bits = .."];
const BY_RANK: &[&str] = &["x", "axis", "keepdims = ..", "gap = .."];
const CONVOLUTION: &[&str] = &["x", "w", "bias", "stride", "padding", "dilation", "groups"];
const EXTREMUM: &[&str] = &["a", "b", "axis = ..", "keepdims = ..", "bits = ..", "degree = .."];

pub const BUILTINS: &[Builtin] = &[
    define("square", X, 1, |call| call.power(2.0)),
    define("pow", POWER, 2, maths::pow),
    define("powi", POWER, 2, maths::pow),
    define("powf", POWER, 2, maths::pow),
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
    define("rsqrt", FITTED, 1, |call| call.function(Function::Power(-0.5))),
    define("sin", FITTED, 1, |call| call.function(Function::Sin)),
    define("cos", FITTED, 1, |call| call.function(Function::Cos)),
    define("erf", FITTED, 1, |call| call.function(Function::Erf)),
    define("gelu", FITTED, 1, |call| call.function(Function::Gelu)),
    define("greater", COMPARISON, 2, |call| order::compare(call, false, false)),
    define("less", COMPARISON, 2, |call| order::compare(call, true, false)),
    define("greater_equal", COMPARISON, 2, |call| order::compare(call, true, true)),
    define("less_equal", COMPARISON, 2, |call| order::compare(call, false, true)),
    define("select", &["condition", "a", "b"], 3, order::select),
    define("argmax", BY_RANK, 1, |call| order::place_of_first(call, Direction::Descending)),
    define("argmin", BY_RANK, 1, |call| order::place_of_first(call, Direction::Ascending)),
    define("median", BY_RANK, 1, order::median),
    define("sort", &["x", "axis", "gap = .."], 1, order::sort),
    define("top_k", &["x", "k", "axis", "gap = .."], 2, order::top_k),
    define("reveal", X, 1, |call| call.unary(Builder::reveal)),
    define("max", EXTREMUM, 1, |call| call.extremum(ClearOp::Max)),
    define("min", EXTREMUM, 1, |call| call.extremum(ClearOp::Min)),
    define("clamp", &["x", "lo", "hi", "bits = ..", "degree = .."], 3, maths::clamp),
    define("bound", &["x", "lo", "hi"], 3, maths::bound),
    define("bootstrap", X, 1, |call| call.unary(Builder::bootstrap)),
    define("log2", X, 1, |call| call.on_constant(libm::log2)),
    define("floor", X, 1, |call| call.on_constant(libm::floor)),
    define("ceil", X, 1, |call| call.on_constant(libm::ceil)),
    define("round", X, 1, |call| call.on_constant(libm::round)),
    define("rotate", &["x", "k", "axis"], 2, arrays::rotate),
    define("sum", REDUCTION, 1, |call| call.reduce(Builder::sum)),
    define("mean", REDUCTION, 1, |call| call.reduce(Builder::mean)),
    define("var", &["x", "axis", "keepdims = ..", "ddof = .."], 1, reductions::var),
    define(
        "std",
        &["x", "axis", "keepdims = ..", "ddof = ..", "bits = ..", "degree = .."],
        1,
        reductions::std,
    ),
    define("norm", &["x", "axis = ..", "keepdims = ..", "bits = ..", "degree = .."], 1, reductions::norm),
    define("cumsum", &["x", "axis"], 1, arrays::cumsum),
    define("stack", &["parts", "axis"], 1, arrays::stack),
    define("dot", &["a", "b"], 2, |call| call.binary(Builder::dot)),
    define("concat", &["a", "b", "c", "d", "e", "f", "g", "h", "axis = .."], 1, arrays::concat),
    define("flatten", X, 1, |call| call.unary(Builder::flatten)),
    define("reshape", &["x", "shape"], 2, arrays::reshape),
    define("transpose", &["x", "axes"], 1, arrays::transpose),
    define("pad", &["x", "widths"], 2, arrays::pad),
    define("zeros", &["shape"], 1, |call| arrays::filled(call, 0.0)),
    define("ones", &["shape"], 1, |call| arrays::filled(call, 1.0)),
    define("matvec", &["w", "x"], 2, |call| call.binary(Builder::matvec)),
    define("matmul", &["a", "b"], 2, |call| call.binary(Builder::matmul)),
    define("linear", &["x", "w", "bias"], 2, layers::linear),
    define("conv1d", CONVOLUTION, 2, layers::conv1d),
    define("conv2d", CONVOLUTION, 2, layers::conv2d),
    define("avg_pool", &["x", "k", "stride", "padding"], 2, layers::avg_pool),
    define(
        "max_pool",
        &["x", "k", "stride", "padding", "dilation", "bits = ..", "degree = .."],
        2,
        layers::max_pool,
    ),
    define("softmax", &["x", "axis"], 1, layers::softmax),
    define("layer_norm", &["x", "weight", "bias", "eps"], 1, layers::layer_norm),
    define("batch_norm", &["x", "mean", "var", "weight", "bias", "eps", "axis = .."], 3, layers::batch_norm),
    define("len", X, 1, sequences::len),
    define("shape", X, 1, sequences::shape),
    define("rev", &["x", "axis"], 1, sequences::rev),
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

impl<'a> Expander<'a> {
    pub(super) fn call_builtin(
        &mut self,
        at: Origin,
        builtin: &'static Builtin,
        call: &'a Call,
    ) -> Flow<Value> {
        let given =
            self.arrange(at, builtin.name, (builtin.parameters, builtin.required), &call.arguments)?;
        (builtin.run)(&mut Invocation {
            expander: self,
            name: builtin.name,
            parameters: builtin.parameters,
            at,
            given,
        })
    }
}
