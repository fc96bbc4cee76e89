//! What every reader returns.

/// The numbers of a file, and what was assumed to read them.
#[derive(Clone, Debug, Default)]
pub struct Array {
    pub values: Vec<f64>,
    pub assumptions: Vec<String>,
}

impl From<Vec<f64>> for Array {
    fn from(values: Vec<f64>) -> Self {
        Self { values, assumptions: Vec::new() }
    }
}

/// The numbers of a file that states its own shape, in row-major order.
pub struct Shaped {
    pub shape: Vec<usize>,
    pub values: Vec<f64>,
}
