//! Constants known at compile time.

use std::cmp::Ordering;

use super::operator::Operator;

type Checked = fn(i64, i64) -> Option<i64>;

/// `7 / 2` is 3.5 as a value, but 3 as an index, a shape or a loop bound. Which of them it will
/// be may only show later, so a number carries both readings.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Number {
    pub real: f64,
    /// The result in integer arithmetic, if it was made of integers alone.
    integer: Option<i64>,
}

impl Number {
    pub fn real(real: f64) -> Self {
        Self { real, integer: None }
    }

    pub fn integer(integer: i64) -> Self {
        Self { real: integer as f64, integer: Some(integer) }
    }

    pub fn pow(self, exponent: f64) -> Self {
        let count = (exponent >= 0.0 && exponent.fract() == 0.0).then_some(exponent as u32);
        let integer = self.integer.zip(count).and_then(|(base, count)| base.checked_pow(count));
        Self { real: libm::pow(self.real, exponent), integer }
    }

    /// Two integers compare as in Rust, so that `while n > 0 { n /= 2 }` ends when it should.
    pub fn compare(self, other: Self) -> Ordering {
        match (self.integer, other.integer) {
            (Some(a), Some(b)) => a.cmp(&b),
            _ => (self.real + 0.0).total_cmp(&(other.real + 0.0)),
        }
    }

    /// Its value, if that is whole and was written with integers alone.
    pub fn as_integer(self) -> Option<i64> {
        self.integer.filter(|&integer| integer as f64 == self.real)
    }

    /// The reading as an index. One that is too large saturates, and fails the check of its use.
    pub fn whole(self) -> Option<i64> {
        self.integer.or((self.real.fract() == 0.0).then_some(self.real as i64))
    }

    /// Reads a Rust literal.
    pub fn parse(literal: &str) -> Option<Self> {
        let text = literal.replace('_', "");
        let radix =
            [("0x", 16), ("0o", 8), ("0b", 2)].into_iter().find(|(prefix, _)| text.starts_with(prefix));
        let digits = text.split(['i', 'u']).next()?;
        let suffix = &text[digits.len()..];
        if !suffix.is_empty() && !is_integer_type(suffix) {
            return None;
        }
        if let Some((prefix, radix)) = radix {
            return i64::from_str_radix(&digits[prefix.len()..], radix).ok().map(Self::integer);
        }
        let real =
            || digits.strip_suffix("f64").or(digits.strip_suffix("f32")).unwrap_or(digits).parse().ok();
        digits.parse().ok().map(Self::integer).or_else(|| real().map(Self::real))
    }

    pub fn negated(self) -> Self {
        Self { real: -self.real, integer: self.integer.and_then(i64::checked_neg) }
    }

    /// The result of an arithmetic operator, or what is wrong with it.
    pub fn apply(self, operator: Operator, other: Self) -> Result<Self, &'static str> {
        let (a, b) = (self.real, other.real);
        let (real, integer): (f64, Checked) = match operator {
            Operator::Div | Operator::Rem if b == 0.0 => return Err("division by zero"),
            Operator::Add => (a + b, i64::checked_add),
            Operator::Sub => (a - b, i64::checked_sub),
            Operator::Mul => (a * b, i64::checked_mul),
            Operator::Div => (a / b, i64::checked_div),
            Operator::Rem => (libm::fmod(a, b), i64::checked_rem),
            _ => {
                return self
                    .bitwise(operator, other)
                    .ok_or("this needs whole numbers within the limit of 63 bits");
            }
        };
        if !real.is_finite() {
            return Err("this constant passes the limit of an f64");
        }
        Ok(Self { real, integer: self.integer.zip(other.integer).and_then(|(a, b)| integer(a, b)) })
    }

    fn bitwise(self, operator: Operator, other: Self) -> Option<Self> {
        let (a, b) = (self.whole()?, other.whole()?);
        let power = || 2i64.checked_pow(b.try_into().ok()?);
        Some(Self::integer(match operator {
            Operator::ShiftLeft => a.checked_mul(power()?)?,
            Operator::ShiftRight => a.div_euclid(power()?),
            _ => a & b,
        }))
    }
}

pub fn is_integer_type(name: &str) -> bool {
    name.strip_prefix(['i', 'u']).is_some_and(|bits| ["8", "16", "32", "64", "128", "size"].contains(&bits))
}
