//! Numbers as messages show them.

use std::fmt::{self, Display, Formatter};

/// A number with every digit, and an exponent where that is shorter to read.
pub struct Exact(pub f64);

impl Display for Exact {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        // Adding zero turns `-0` into `0`.
        let value = self.0 + 0.0;
        if value == 0.0 || (1e-5..1e15).contains(&value.abs()) {
            write!(f, "{value}")
        } else {
            write!(f, "{value:e}")
        }
    }
}

/// A number to six significant digits.
pub struct Short(pub f64);

impl Display for Short {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        Exact(format!("{:.5e}", self.0).parse().unwrap_or(self.0)).fmt(f)
    }
}
