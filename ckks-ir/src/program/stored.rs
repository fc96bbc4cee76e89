//! The `pub type`s of a program: encrypted arrays that outlive a run.

use serde::{Deserialize, Serialize};

use super::{Interval, Kind, MAX_PRECISION, Program, shape};
use crate::diagnostic::Invalid;
use crate::ensure;

/// How far rounding may carry a derived range past that of a type, relative to its magnitude.
const ROUNDING: f64 = 1e-12;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct StoredType {
    pub name: String,
    pub shape: Vec<usize>,
    pub range: Interval,
    /// The highest among the linked kernels.
    pub precision: u32,
}

/// Which arguments and results are stored. All three lists are empty if none is.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Stored {
    /// Those that this program takes or returns, in the order of first use.
    pub types: Vec<StoredType>,
    /// For each of [`Program::arguments`], an index into `types`.
    pub arguments: Vec<Option<usize>>,
    /// The same for each of [`Program::results`].
    pub results: Vec<Option<usize>>,
}

impl StoredType {
    pub fn holds(&self, range: Interval) -> bool {
        let allowed = self.range.widened(ROUNDING * self.range.magnitude());
        allowed.contains(range.lo) && allowed.contains(range.hi)
    }
}

impl Stored {
    pub fn is_empty(&self) -> bool {
        self.types.is_empty()
    }

    /// Takes an index into [`Program::arguments`].
    pub fn argument(&self, index: usize) -> Option<&StoredType> {
        self.types.get((*self.arguments.get(index)?)?)
    }

    pub fn result(&self, index: usize) -> Option<&StoredType> {
        self.types.get((*self.results.get(index)?)?)
    }

    /// Takes a program whose nodes and results are verified.
    pub(super) fn verify(&self, program: &Program) -> Result<(), Invalid> {
        let Self { types, arguments, results } = self;
        let counts = if self.is_empty() { (0, 0) } else { (program.arguments.len(), program.results.len()) };
        ensure!((arguments.len(), results.len()) == counts, "the stored types are another program's");
        let mut names = std::collections::BTreeSet::new();
        for StoredType { name, shape, range, precision } in types {
            let is_sound = shape::is_allowed(shape) && range.is_finite() && *precision <= MAX_PRECISION;
            ensure!(is_sound && names.insert(name), "a stored type is repeated or beyond the limits");
        }
        let known = arguments.iter().chain(results).flatten().all(|&index| index < types.len());
        ensure!(known, "a stored type is unknown");
        for (index, argument) in program.arguments.iter().enumerate() {
            let agrees = |ty: &StoredType| {
                (argument.kind, &argument.shape, argument.range) == (Kind::Cipher, &ty.shape, ty.range)
            };
            ensure!(self.argument(index).is_none_or(agrees), "argument {index} differs from its stored type");
        }
        for (index, node) in program.results.iter().map(|&id| program.node(id)).enumerate() {
            let agrees = |ty: &StoredType| node.shape == ty.shape && ty.holds(node.range);
            ensure!(self.result(index).is_none_or(agrees), "result {index} differs from its stored type");
        }
        Ok(())
    }
}
