//! Makes the scales of the terms of a sum agree exactly, before any prime is known.
//!
//! Doubling a ciphertext is exact and free, so only a scale's mantissa has to match. An input, a
//! product by plaintexts and a series can be given any mantissa, and stay *open* until a product of
//! ciphertexts reads them. That product's own mantissa follows from its operands and its prime.
//!
//! Values whose mantissas are in a fixed ratio form a class. Until the primes are known, an
//! arbitrary number stands in for each, so that mantissas agree only where they must.

use super::graph::{Pair, Term, Value};

/// The largest odd factor that is applied as it stands, rather than by rounding.
pub const MAX_WHOLE: u32 = 1023;
const MAX_DENOMINATOR: u32 = 63;
/// A few roundings of a double.
const TOLERANCE: f64 = 4.0 * f64::EPSILON;

#[derive(Clone, Debug, Default)]
pub struct Matching {
    /// Each value's parent in its class, and its mantissa over the parent's.
    links: Vec<(Value, f64)>,
    /// By the root of a class. `None` while it is open.
    mantissas: Vec<Option<f64>>,
    rules: Vec<Rule>,
}

/// Settles the mantissa of a class as `constant · Π above / Π below`.
#[derive(Clone, Debug)]
struct Rule {
    root: Value,
    constant: f64,
    above: [Value; 2],
    below: Below,
}

#[derive(Clone, Copy, Debug)]
enum Below {
    /// The primes that the root's step divides by.
    Divisor,
    Value(Value),
    /// The mantissa itself, which makes it a square root.
    Itself,
}

/// In `[1, 2)`.
pub fn mantissa(x: f64) -> f64 {
    2.0 * libm::frexp(x.abs()).0
}

impl Matching {
    /// Adds the next value, in an open class of its own.
    pub fn push(&mut self) {
        self.links.push((self.links.len(), 1.0));
        self.mantissas.push(None);
    }

    pub fn is_open(&mut self, value: Value) -> bool {
        let (root, _) = self.find(value);
        self.mantissas[root].is_none()
    }

    /// Gives the open `value` a power of two as its scale.
    pub fn close(&mut self, value: Value) {
        self.settle(value);
    }

    /// Gives the open `value` the scale at which `term` is read, times `whole`.
    pub fn follow(&mut self, value: Value, term: Term, whole: f64) {
        self.links[value] = (term.value, mantissa(whole / mantissa(term.factor)));
    }

    /// Matches two terms of a sum. Gives the odd factors that `a` and `b` then need.
    pub fn join(&mut self, a: Term, b: Term) -> Option<(u32, u32)> {
        let ((a_root, a_ratio), (b_root, b_ratio)) = (self.find(a.value), self.find(b.value));
        let ratio = (a_ratio / mantissa(a.factor)) / (b_ratio / mantissa(b.factor));
        match (self.mantissas[a_root], self.mantissas[b_root]) {
            _ if a_root == b_root => return fraction(ratio),
            (Some(a), Some(b)) => return fraction(ratio * a / b),
            (_, None) => self.links[b_root] = (a_root, mantissa(ratio)),
            (None, _) => self.links[a_root] = (b_root, mantissa(1.0 / ratio)),
        }
        Some((1, 1))
    }

    /// Whether `pair` has, or has now been given, the scale of `first`.
    pub fn join_pairs(&mut self, first: Pair, pair: Pair) -> bool {
        let wanted = self.settle(first.a) * self.settle(first.b) / mantissa(first.factor);
        let (fixed, open) = if self.is_open(pair.b) { (pair.a, pair.b) } else { (pair.b, pair.a) };
        if !self.is_open(open) {
            let found = self.settle(fixed) * self.settle(open) / mantissa(pair.factor);
            return fraction(found / wanted) == Some((1, 1));
        }
        let ((root, ratio), (fixed_root, fixed_ratio)) = (self.find(open), self.find(fixed));
        let constant = mantissa(pair.factor) / mantissa(first.factor) / ratio;
        let (constant, below) = if root == fixed_root {
            (constant / fixed_ratio, Below::Itself)
        } else {
            (constant, Below::Value(fixed))
        };
        self.add_rule(Rule { root, constant, above: [first.a, first.b], below });
        true
    }

    /// Settles the open `result` as the rescaled product.
    pub fn product(&mut self, result: Value, pair: Pair) {
        let constant = 1.0 / mantissa(pair.factor);
        self.add_rule(Rule { root: result, constant, above: [pair.a, pair.b], below: Below::Divisor });
    }

    /// The mantissa of each value, given what the step of each product divides by.
    pub fn solve(mut self, divisor: impl Fn(Value) -> f64) -> Vec<f64> {
        for rule in std::mem::take(&mut self.rules) {
            self.apply(&rule, &divisor);
        }
        (0..self.links.len()).map(|value| mantissa(self.settle(value))).collect()
    }

    fn add_rule(&mut self, rule: Rule) {
        // Far from any small fraction, and from a power or a product of the others.
        let stand_in = |value| 2.0 + libm::sin(value as f64 + 0.5);
        self.apply(&rule, &stand_in);
        self.rules.push(rule);
    }

    fn apply(&mut self, rule: &Rule, divisor: &impl Fn(Value) -> f64) {
        let above = rule.constant * self.settle(rule.above[0]) * self.settle(rule.above[1]);
        let settled = match rule.below {
            Below::Divisor => above / divisor(rule.root),
            Below::Value(value) => above / self.settle(value),
            Below::Itself => libm::sqrt(above),
        };
        self.mantissas[rule.root] = Some(mantissa(settled));
    }

    /// A value's mantissa, up to a power of two. A class that is still open closes at 1.
    fn settle(&mut self, value: Value) -> f64 {
        let (root, ratio) = self.find(value);
        *self.mantissas[root].get_or_insert(1.0) * ratio
    }

    /// The root of a value's class, and the value's mantissa over the root's.
    fn find(&mut self, mut value: Value) -> (Value, f64) {
        let mut ratio = 1.0;
        while self.links[value].0 != value {
            let (parent, step) = self.links[value];
            let (grandparent, next) = self.links[parent];
            self.links[value] = (grandparent, mantissa(step * next));
            ratio = mantissa(ratio * step * next);
            value = grandparent;
        }
        (value, ratio)
    }
}

/// Small odd `(d, n)` such that `ratio` is `n/d` times a power of two.
fn fraction(ratio: f64) -> Option<(u32, u32)> {
    (1..=MAX_DENOMINATOR).step_by(2).find_map(|denominator| {
        let scaled = mantissa(ratio * f64::from(denominator)) * f64::from(MAX_WHOLE.div_ceil(2));
        let whole = libm::round(scaled);
        let numerator = whole as u32 >> (whole as u32).trailing_zeros();
        ((scaled - whole).abs() <= TOLERANCE * whole).then_some((denominator, numerator))
    })
}
