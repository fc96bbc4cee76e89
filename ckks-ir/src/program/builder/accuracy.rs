//! How close each fit must come: within `2^-bits` of the result that the author sees, however small.
//!
//! That is the function's own result, or that of a `max`, `min`, `relu` or `bound` after it which keeps
//! only a small part of its range, as in `min(relu(x), 1.0)`.

use super::{Builder, Built};
use crate::approximation::{Aim, Function, Request};
use crate::diagnostic::Short;
use crate::program::{Interval, NodeId, Op};

/// Coarse fits take a result to have at least this magnitude.
const COARSE_MAGNITUDE: f64 = 1.0 / 1024.0;

/// A series in doubles gets no closer than this.
const MAX_INNER_BITS: u32 = 46;

/// What the author asks of one call.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Accuracy {
    /// An error of at most `2^-bits` of the result's magnitude.
    Bits(u32),
    /// One series of this degree, whatever its error.
    Degree(usize),
}

/// What the error of a fit is relative to.
#[derive(Clone, Copy)]
pub(super) struct Magnitudes {
    /// Of the result that the author sees.
    pub seen: f64,
    /// No less than that. A fit that is not even precise relative to this is an error.
    pub lenient: f64,
}

/// The fit of one node, as it was asked for.
#[derive(Clone, Copy)]
pub(super) struct Wish {
    range: Interval,
    error: f64,
    /// The author gave its `bits`.
    explicit: bool,
}

/// The errors that later operations can bear in a value.
#[derive(Clone, Copy)]
struct Demand {
    direct: f64,
    /// By way of a factor above 1. It ends at the next fit, or it would compound along a loop.
    amplified: f64,
}

impl Demand {
    const NONE: Self = Self { direct: f64::INFINITY, amplified: f64::INFINITY };

    fn least(self) -> f64 {
        self.direct.min(self.amplified)
    }

    fn over(self, factor: f64) -> Self {
        if factor > 1.0 {
            Self { amplified: self.least() / factor, ..Self::NONE }
        } else {
            Self { direct: self.direct / factor, amplified: self.amplified / factor }
        }
    }
}

impl Builder {
    pub(super) fn bits(
        &self,
        function: Function,
        range: Interval,
        accuracy: Option<Accuracy>,
    ) -> Option<u32> {
        match accuracy {
            Some(Accuracy::Bits(bits)) => Some(bits),
            Some(Accuracy::Degree(_)) => None,
            None => Some(function.default_bits(range, self.precision)),
        }
    }

    /// A function inside a larger operation, which can bear this error in it.
    pub(super) fn function_within(&mut self, function: Function, x: NodeId, error: f64) -> Built {
        let magnitude = function.image(self.node(x).range).magnitude();
        let bits = (libm::ceil(libm::log2(magnitude / error)) as u32).min(MAX_INNER_BITS);
        self.function(function, x, Some(Accuracy::Bits(bits)))
    }

    /// The function of a cipher, fitted over a range that holds it.
    pub(super) fn fitted(
        &mut self,
        function: Function,
        x: NodeId,
        range: Interval,
        accuracy: Option<Accuracy>,
        magnitudes: Magnitudes,
    ) -> Built {
        let bits = self.bits(function, self.node(x).range, accuracy).unwrap_or(0);
        let share = |magnitude: f64, bits: u32| libm::ldexp(magnitude, -(bits as i32));
        let error = share(magnitudes.seen, bits);
        // A kernel's precision is absolute below 1, so a fit that keeps to that much is no error.
        let floor = if function.has_kink() { range.magnitude().min(1.0) } else { 1.0 };
        let least_bits = if accuracy.is_none() { function.sure_bits(bits) } else { bits };
        let allowed = share(magnitudes.lenient.max(floor), least_bits);
        let aim = match accuracy {
            Some(Accuracy::Degree(degree)) => Aim::Degree(degree),
            // Earlier fits can push the argument below zero, and the root of that error dwarfs
            // whatever a closer fit would gain.
            _ if function.root().is_some() && range.lo < 0.0 => {
                let wanted = error.max(function.apply(-range.lo) / 4.0);
                Aim::Error { wanted, allowed: wanted }
            }
            _ if !self.coarse => Aim::Error { wanted: error, allowed },
            _ if function.has_kink() => Aim::Error { wanted: allowed, allowed },
            _ => Aim::Error { wanted: share(magnitudes.lenient.max(COARSE_MAGNITUDE), bits), allowed },
        };
        let mut fit = self.fit(Request { function, range, aim })?;
        if let (true, Aim::Error { wanted, .. }, Ok(index)) = (self.coarse, aim, fit)
            && self.fits.get(index).error > wanted
        {
            fit = self.fit(Request { function, range, aim: Aim::Error { wanted: allowed, allowed } })?;
        }
        let index = fit.or_else(|least| {
            let range = self.node(x).range;
            let message = format!("this precision of `{function}` is out of reach over the range {range}");
            self.fail(message, advice(function, bits, least / magnitudes.lenient.max(1.0)))
        })?;
        let id =
            self.emit(Op::Function { x, function, approximation: Some(index) }, self.shape(x).to_vec())?;
        if !matches!(aim, Aim::Degree(_)) {
            let coarse_floor = if function.has_kink() { floor } else { COARSE_MAGNITUDE };
            self.sharpened |=
                magnitudes.seen < magnitudes.lenient.max(coarse_floor) || self.fit_error(id) > error;
            self.wishes.insert(id, Wish { range, error, explicit: accuracy.is_some() });
        }
        Ok(id)
    }

    fn fit(&mut self, request: Request) -> Built<Result<usize, f64>> {
        let fit = self.fits.fit(request);
        let work = self.fits.take_work();
        self.spend(work).map(|()| fit)
    }

    pub(super) fn fit_error(&self, id: NodeId) -> f64 {
        match self.node(id).op {
            Op::Function { approximation: Some(index), .. } => self.fits.get(index).error,
            _ => 0.0,
        }
    }

    /// Asks that the fits before a value keep it within `2^-bits` of a magnitude.
    pub(super) fn demand(&mut self, id: NodeId, magnitude: f64, bits: u32) {
        let error = self.demands.entry(id).or_insert(f64::INFINITY);
        *error = error.min(libm::ldexp(magnitude, -(bits as i32)));
    }

    /// Fits again what later operations need closer, and warns of each fit that falls short. A closer
    /// fit stays within the ranges that were derived from the first.
    pub(super) fn meet_demands(&mut self, live: &[bool]) -> Built<()> {
        let mut demands = vec![Demand::NONE; self.nodes.len()];
        self.demands.iter().for_each(|(id, &error)| demands[id.index()].direct = error);
        for id in (0..self.nodes.len() as u32).rev().map(NodeId).filter(|id| live[id.index()]) {
            let demand = demands[id.index()];
            if let Some(&wish) = self.wishes.get(&id) {
                let error = if wish.explicit { wish.error } else { wish.error.min(demand.least()) };
                self.refit(id, Wish { error, ..wish }, error < wish.error)?;
            }
            if demand.least().is_finite() {
                for (operand, passed) in self.passed_on(id, demand) {
                    let known = &mut demands[operand.index()];
                    known.direct = known.direct.min(passed.direct);
                    known.amplified = known.amplified.min(passed.amplified);
                }
            }
        }
        Ok(())
    }

    /// Demands end at sums of many terms and at smooth functions, whose worst cases say little.
    fn passed_on(&self, id: NodeId, demand: Demand) -> Vec<(NodeId, Demand)> {
        let op = &self.node(id).op;
        let passed = match *op {
            Op::Function { function, .. } if function.has_kink() => {
                Demand { direct: demand.direct, ..Demand::NONE }
            }
            Op::Mul(x, factor) if !self.node(factor).is_cipher() => {
                return vec![(x, demand.over(self.node(factor).range.magnitude()))];
            }
            Op::Add(..)
            | Op::Sub(..)
            | Op::Rotate { .. }
            | Op::Slice { .. }
            | Op::Pad { .. }
            | Op::Concat { .. }
            | Op::Reshape(_)
            | Op::AvgPool { .. }
            | Op::Bound { .. }
            | Op::Bootstrap(_) => demand,
            _ => return Vec::new(),
        };
        op.operands().into_iter().map(|operand| (operand, passed)).collect()
    }

    fn refit(&mut self, id: NodeId, wish: Wish, raised: bool) -> Built<()> {
        let Op::Function { x, function, .. } = self.node(id).op else { return Ok(()) };
        self.origin = self.node(id).origin;
        let allowed = self.fit_error(id);
        if raised && !self.coarse && allowed > wish.error {
            let aim = Aim::Error { wanted: wish.error, allowed };
            if let Ok(index) = self.fit(Request { function, range: wish.range, aim })? {
                self.nodes[id.index()].op = Op::Function { x, function, approximation: Some(index) };
                self.sharpened = true;
            }
        }
        if self.fit_error(id) > wish.error {
            let (reached, wanted) = (Short(self.fit_error(id)), Short(wish.error));
            let range = self.node(x).range;
            let help = if function.root().is_some() && wish.range.lo < 0.0 {
                "ask the fits before it for more `bits`, or keep the argument away from zero"
            } else {
                narrowing(function)
            };
            self.warn(format!("this fit over {range} reaches an error of {reached}, not {wanted}"), help);
        }
        Ok(())
    }
}

fn narrowing(function: Function) -> &'static str {
    match function {
        Function::Sqrt => "keep the argument away from zero, as in sqrt(x + 0.001)",
        Function::Power(_) => "keep the argument further from zero",
        Function::Positive { .. } => "widen the `gap`",
        _ => "narrow the range with #[range] or bound(x, lo, hi)",
    }
}

fn advice(function: Function, bits: u32, relative_error: f64) -> String {
    let narrow = narrowing(function);
    match (-libm::log2(relative_error)) as u32 {
        0 => format!("no fit within the limit of degree comes close: {narrow}"),
        reached => {
            let most = reached.min(bits.saturating_sub(1));
            let call = match function {
                Function::Positive { .. } | Function::Ramp => String::new(),
                Function::Power(k) if k != -0.5 => format!("pow(x, {k}, bits = {most}) or "),
                _ => format!("{function}(x, bits = {most}) or "),
            };
            format!("the limit of degree allows {most} bits: write {call}#[precision({most})], or {narrow}")
        }
    }
}
