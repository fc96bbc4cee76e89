//! Format 1's one conversion. It leads to format 2, so no change to the compiler reaches it.

use super::types as old;
use crate::files::convert::{Convert, one_way};
use crate::files::format2::types as new;

one_way! {
    struct old::SourceMap => new::SourceMap { text, first_line, locations; callers: Vec::new() }
    struct old::Location => new::Location { start, end }
    struct old::Position => new::Position { line, column }
    struct old::Policy => new::Policy { protection, checkpoint_bytes, faults_per_hour }

    struct old::Compiled => new::Compiled { program, packing, circuit, estimate; context: None }
    struct old::Estimate => new::Estimate {
        secure, precision_bits, per_stretch, bootstraps, failure_log2, key_bytes, seconds; overall_bits: None
    }

    struct old::Program => new::Program {
        name, origin, arguments, nodes, results, approximations, settings;
        stored: new::Stored::default(), epilogue: new::Epilogue::default()
    }
    struct old::Argument => new::Argument { name, kind, shape, range, origin }
    enum old::Kind => new::Kind { Cipher, Clear }
    struct old::Interval => new::Interval { lo, hi }
    struct old::Settings => new::Settings { precision, precision_origin, params, params_origin }
    struct old::Params => new::Params { log_n, levels, scale_bits, first_bits, insecure }
    struct old::Node => new::Node { op, shape, kind, range, origin }
    enum old::ArrayOp => new::ArrayOp {
        Argument(index), Constant(values), Add(a, b), Sub(a, b), Mul(a, b), Polynomial { x, coefficients },
        Function { x, function, approximation }, Rotate { x, left }, Sum { x, axes }, Slice { x, start, step },
        Pad { x, before }, Concat { parts, axis }, Reshape(x), MatVec { matrix, x },
        Conv2d { x, weights, stride, padding }, AvgPool { x, size }, Bound { x, promise }, Bootstrap(x),
        Clear(op, a, b), Transpose(x),
    }
    enum old::ClearOp => new::ClearOp { Div, Max, Min }
    enum old::Function => new::Function { Relu, Abs, Sigmoid, Tanh, Silu, Exp, Ln, Sqrt, Recip }
    struct old::Approximation => new::Approximation { function, domain, stages, times_argument, error, slope }

    struct old::Packing => new::Packing { slots, arrangements, inputs, results, maps, recipes }
    struct old::Layout => new::Layout { shape, places, width }
    struct old::Arrangement => new::Arrangement { argument, layout, unfolding }
    struct old::Unfolding => new::Unfolding { view, axes }
    struct old::Map => new::Map { source, view, target, stencils }
    struct old::Stencil => new::Stencil { axes, weights, factor }
    struct old::Axis => new::Axis { step, offset, taps, outputs, inputs, wraps }
    struct old::Weights => new::Weights { node, base, per_output, per_tap }
    enum old::Recipe => new::Recipe { Diagonal(diagonal), Transform(transform) }
    struct old::Diagonal => new::Diagonal { map, source_part, target_part, baby, giant }
    enum old::Transform => new::Transform { Fourier { stage, index, rotation }, ImaginaryUnit { negative } }
    struct old::Stage => new::Stage { low, high, cyclic, inverse }

    struct old::Circuit => new::Circuit { parameters, keys, plaintexts, values, inputs, instructions, outputs }
    struct old::Parameters => new::Parameters { log_n, primes, insecure }
    struct old::Key => new::Key { purpose, towers, digit, special }
    enum old::Purpose => new::Purpose { Relinearise, Galois(element), ToSparse, FromSparse }
    struct old::Plaintext => new::Plaintext { vector, period, scale, towers }
    struct old::Value => new::Value { towers, scale }
    struct old::Instruction => new::Instruction { op, rescale, results, origin, bootstrap }
    enum old::CipherOp => new::CipherOp { Sum(sum), Linear(linear), Raise(value) }
    struct old::Sum => new::Sum { products, plain_products, multiples, plain, constant }
    struct old::Products => new::Products { pairs, factor, key }
    struct old::Linear => new::Linear { babies, rows }
    struct old::Baby => new::Baby { value, key }
    struct old::Row => new::Row { giants, plain }
    struct old::Giant => new::Giant { terms, key }
}

impl Convert<new::Towers> for old::Towers {
    fn convert(&self) -> new::Towers {
        new::Towers(self.0.to_le_bytes())
    }
}

impl Convert<String> for old::Protection {
    fn convert(&self) -> String {
        let name = match self {
            Self::Sealed => "sealed",
            Self::Paper => "paper",
            Self::PaperNoFusion => "paper-no-fusion",
            Self::PaperNoBuckets => "paper-no-buckets",
            Self::Basic => "basic",
            Self::Partial => "partial",
            Self::Dmr => "dmr",
            Self::None => "none",
        };
        name.into()
    }
}

pub fn about(heading: &old::Heading, policy: &old::Policy) -> new::About {
    let old::Heading { fingerprint, docs, source } = heading;
    new::About {
        fingerprint: *fingerprint,
        linked: Vec::new(),
        docs: docs.convert(),
        source: source.convert(),
        policy: policy.convert(),
        warnings: Vec::new(),
    }
}
