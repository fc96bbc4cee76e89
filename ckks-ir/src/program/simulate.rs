//! Runs a program on plain numbers.

use super::{Argument, Interval, NodeId, Program};
use crate::diagnostic::Diagnostic;

#[derive(Clone, Copy, Debug, Default)]
pub struct Options {
    /// Evaluate the polynomials that stand for functions of ciphers.
    pub approximate: bool,
    /// Carry on past a broken `bound`, to learn what it should be.
    pub ignore_bounds: bool,
}

/// The values of the clear nodes that ciphers read.
#[derive(Clone, Debug)]
pub struct ClearValues(Vec<Vec<f64>>);

impl ClearValues {
    /// Every element of a clear operand of a cipher node.
    pub fn get(&self, id: NodeId) -> &[f64] {
        &self.0[id.index()]
    }
}

#[derive(Clone, Debug)]
pub struct Simulation {
    pub results: Vec<Vec<f64>>,
    pub seen: Seen,
}

/// The values that reached each `bound` and each function of a cipher.
#[derive(Clone, Debug, Default)]
pub struct Seen(pub Vec<(NodeId, Interval)>);

impl Argument {
    /// Refuses a wrong count, a NaN or a value out of range, by name and index.
    pub fn check(&self, _values: &[f64]) -> Result<(), Diagnostic> {
        todo!()
    }
}

impl Program {
    /// Takes one array for each `Plain` argument, in order, and checks them.
    pub fn evaluate_clear(&self, _plain: &[&[f64]]) -> Result<ClearValues, Diagnostic> {
        todo!()
    }

    /// Takes one array for each argument, in order, and checks them.
    pub fn simulate(&self, _inputs: &[&[f64]], _options: Options) -> Result<Simulation, Diagnostic> {
        todo!()
    }

    /// Takes one array for each `Cipher` argument, so that many runs share their clear values.
    pub fn simulate_with(
        &self,
        _clear: &ClearValues,
        _ciphers: &[&[f64]],
        _options: Options,
    ) -> Result<Simulation, Diagnostic> {
        todo!()
    }
}
