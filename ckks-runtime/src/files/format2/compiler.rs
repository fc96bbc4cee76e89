//! Format 2's one conversion: to the compiler's types as they are today, and back.

use std::ops::Range;

use ckks_ir::diagnostic::{Diagnostic, Origin};
use ckks_ir::{approximation, bootstrap, circuit, compile, packing, plan, program, stored, syntax};

use super::types as file;
use crate::files::convert::{Convert, both_ways, one_way};

both_ways! {
    struct file::SourceMap = syntax::SourceMap { text, first_line, locations, callers }
    struct file::Location = syntax::Location { start, end }
    struct file::Position = syntax::Position { line, column }
    struct file::Warning = Diagnostic { origin, message, help }

    struct file::Linked = plan::Linked { fingerprint, compiled }
    struct file::Compiled = compile::Compiled { program, packing, circuit, estimate, context }
    struct file::Context = stored::Context { parameters, floor, top, level_bits, bootstrap, formats }
    struct file::Bootstrapping = bootstrap::Request { log_n, period, precision_bits, scale_bits, first_bits }
    struct file::Holding = stored::Format { name, shape, range, towers, scale }
    struct file::Estimate = compile::Estimate {
        secure, precision_bits, per_stretch, bootstraps, failure_log2, key_bytes, seconds, overall_bits
    }

    struct file::Program = program::Program {
        name, origin, arguments, nodes, results, approximations, settings, stored, epilogue
    }
    struct file::Epilogue = program::Epilogue { nodes, results, guards }
    struct file::Guard = program::Guard { value, tolerance, gap }
    struct file::Stored = program::Stored { types, arguments, results }
    struct file::StoredType = program::StoredType { name, shape, range, precision }
    struct file::Argument = program::Argument { name, kind, shape, range, origin }
    enum file::Kind = program::Kind { Cipher, Clear }
    struct file::Interval = program::Interval { lo, hi }
    struct file::Settings = program::Settings { precision, precision_origin, params, params_origin }
    struct file::Params = program::Params { log_n, levels, scale_bits, first_bits, insecure }
    struct file::Node = program::Node { op, shape, kind, range, origin }
    enum file::ArrayOp = program::Op {
        Argument(index), Constant(values), Add(a, b), Sub(a, b), Mul(a, b), Polynomial { x, coefficients },
        Function { x, function, approximation }, Rotate { x, left }, Sum { x, axes }, Slice { x, start, step },
        Pad { x, before }, Concat { parts, axis }, Reshape(x), MatVec { matrix, x },
        Conv2d { x, weights, stride, padding }, AvgPool { x, size }, Bound { x, promise }, Bootstrap(x),
        Clear(op, a, b), Transpose(x), Sort { x, axis, places },
    }
    enum file::ClearOp = program::ClearOp { Div, Max, Min }
    enum file::Function = approximation::Function {
        Relu, Abs, Sigmoid, Tanh, Silu, Exp, Ln, Sqrt, Recip, Sin, Cos, Erf, Gelu, Power(exponent),
        Positive { gap, slack }, Ramp,
    }
    struct file::Approximation = approximation::Approximation {
        function, domain, stages, times_argument, error, slope
    }

    struct file::Packing = packing::Packing { slots, arrangements, inputs, results, maps, recipes }
    struct file::Layout = packing::Layout { shape, places, width }
    struct file::Arrangement = packing::Arrangement { argument, layout, unfolding }
    struct file::Unfolding = packing::Unfolding { view, axes }
    struct file::Map = packing::Map { source, view, target, stencils }
    struct file::Stencil = packing::Stencil { axes, weights, factor }
    struct file::Axis = packing::Axis { step, offset, taps, outputs, inputs, wraps }
    struct file::Weights = packing::Weights { node, base, per_output, per_tap }
    enum file::Recipe = packing::Recipe { Diagonal(diagonal), Transform(transform), Uniform(diagonal) }
    struct file::Diagonal = packing::Diagonal { map, source_part, target_part, baby, giant }
    enum file::Transform = bootstrap::Diagonal {
        Fourier { stage, index, rotation }, ImaginaryUnit { negative }
    }
    struct file::Stage = bootstrap::Stage { low, high, cyclic, inverse }

    struct file::Circuit = circuit::Circuit {
        parameters, keys, plaintexts, values, inputs, instructions, outputs
    }
    struct file::Parameters = circuit::Parameters { log_n, primes, insecure }
    struct file::Key = circuit::Key { purpose, towers, digit, special }
    enum file::Purpose = circuit::Purpose { Relinearise, Galois(element), ToSparse, FromSparse }
    struct file::Plaintext = circuit::Plaintext { vector, period, scale, towers }
    struct file::Value = circuit::Value { towers, scale }
    struct file::Instruction = circuit::Instruction { op, rescale, results, origin, bootstrap }
    enum file::CipherOp = circuit::Op { Sum(sum), Linear(linear), Raise(value) }
    struct file::Sum = circuit::Sum { products, plain_products, multiples, plain, constant }
    struct file::Products = circuit::Products { pairs, factor, key }
    struct file::Linear = circuit::Linear { babies, rows }
    struct file::Baby = circuit::Baby { value, key }
    struct file::Row = circuit::Row { giants, plain }
    struct file::Giant = circuit::Giant { terms, key }
}

macro_rules! indices {
    ($($index:path),*) => {$(
        impl Convert<u32> for $index {
            fn convert(&self) -> u32 {
                self.0
            }
        }

        impl Convert<$index> for u32 {
            fn convert(&self) -> $index {
                $index(*self)
            }
        }
    )*};
}

indices!(Origin, program::NodeId, circuit::ValueId, circuit::PlainId, circuit::KeyId);

impl Convert<file::Towers> for circuit::Towers {
    fn convert(&self) -> file::Towers {
        file::Towers(self.0.to_le_bytes())
    }
}

impl Convert<circuit::Towers> for file::Towers {
    fn convert(&self) -> circuit::Towers {
        circuit::Towers(u128::from_le_bytes(self.0))
    }
}

impl Convert<(usize, usize)> for Range<usize> {
    fn convert(&self) -> (usize, usize) {
        (self.start, self.end)
    }
}

impl Convert<Range<usize>> for (usize, usize) {
    fn convert(&self) -> Range<usize> {
        self.0..self.1
    }
}
