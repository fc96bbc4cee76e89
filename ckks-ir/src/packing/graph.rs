//! The slot graph: arithmetic on whole vectors of real slots, with no levels, scales or keys yet.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use crate::diagnostic::Origin;
use crate::program::Interval;

/// Index into [`SlotGraph::values`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct SlotsId(pub u32);

/// Names a plaintext vector of the [`Packing`](super::Packing), and indexes [`SlotGraph::vectors`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct VectorId(pub u32);

impl SlotsId {
    pub fn index(self) -> usize {
        self.0 as usize
    }
}

impl VectorId {
    pub fn index(self) -> usize {
        self.0 as usize
    }
}

#[derive(Clone, Debug, Default, PartialEq)]
pub struct SlotGraph {
    /// The slots of a ciphertext, a power of two.
    pub slots: usize,
    /// Each is the result of exactly one node.
    pub values: Vec<Slots>,
    pub vectors: Vec<Vector>,
    /// In an order that defines each value before its use. All but inputs lead to an output.
    pub nodes: Vec<Node>,
    /// In the order in which the packing fills them.
    pub inputs: Vec<SlotsId>,
    /// The inputs that are stored values, each with its index among the program's stored types.
    pub stored: BTreeMap<SlotsId, usize>,
    /// In the order in which the packing reads them. A value may appear twice, or be an input.
    pub outputs: Vec<Output>,
}

/// What is known about the slots of one ciphertext.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Slots {
    /// The slots repeat with this period, a power of two.
    pub period: usize,
    /// Holds the slots that stand for elements of an array, or for parts of their sums.
    pub range: Interval,
    /// Bounds every slot, unused ones included. At least the magnitude.
    pub peak: f64,
}

impl Slots {
    pub fn magnitude(&self) -> f64 {
        self.range.magnitude()
    }
}

/// What is known about a plaintext vector before the clear values are.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Vector {
    pub period: usize,
    /// Bounds every slot.
    pub magnitude: f64,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Output {
    pub value: SlotsId,
    /// The error that the kernel's precision allows in a slot, before the client's rounding.
    pub tolerance: f64,
    /// Its index among the program's stored types, if it is stored.
    pub stored: Option<usize>,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Node {
    pub op: Op,
    /// One for each row of a [`Linear`], otherwise one.
    pub results: Vec<SlotsId>,
    pub origin: Origin,
}

#[derive(Clone, Debug, PartialEq)]
pub enum Op {
    Input,
    Affine(Affine),
    Product(SlotsId, SlotsId),
    PlainProduct(SlotsId, VectorId),
    Linear(Linear),
    /// `Σ cₖ·Tₖ(x)`, with `c₀` not halved. Every slot of `x` is in `[-1, 1]`.
    Chebyshev(SlotsId, Vec<f64>),
    /// The identity, by a bootstrap that the author asked for.
    Bootstrap(SlotsId),
    /// The identity, where the author promised a range. A stretch of the error analysis ends here.
    Bound(SlotsId),
}

/// `Σ factor·value + vector + constant`.
///
/// There is at least one term, and a factor is zero only in a lone term: that is how a result
/// that does not depend on the inputs becomes a ciphertext.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Affine {
    pub terms: Vec<(SlotsId, f64)>,
    pub vector: Option<VectorId>,
    pub constant: f64,
}

/// A linear map of slots by baby steps and giant steps.
///
/// Either every term has a weight, and the map costs a level, or none has. Rotations are to the
/// left, below the slot count, and 0 needs no key.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Linear {
    pub babies: Vec<Baby>,
    pub rows: Vec<Row>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Baby {
    pub value: SlotsId,
    pub rotation: usize,
}

/// One result: `sum = 0; for giant in giants { sum = rotate(sum + giant.terms) }; sum + vector`.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Row {
    pub giants: Vec<Giant>,
    pub vector: Option<VectorId>,
    pub gain: Gain,
}

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Giant {
    /// Indices of babies, each with its weight. Only the first giant must have terms.
    pub terms: Vec<(usize, Option<VectorId>)>,
    pub rotation: usize,
}

/// Bounds on the norms of the weights that meet in any one slot of a row.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Gain {
    /// Multiplies errors that may all point the same way.
    pub one_norm: f64,
    /// Multiplies independent errors.
    pub two_norm: f64,
}

impl Linear {
    /// One row that adds up the babies.
    pub(super) fn sum(babies: Vec<Baby>) -> Self {
        let count = babies.len();
        let giant = Giant { terms: (0..count).map(|baby| (baby, None)).collect(), rotation: 0 };
        let gain = Gain { one_norm: count as f64, two_norm: libm::sqrt(count as f64) };
        Self { babies, rows: vec![Row { giants: vec![giant], vector: None, gain }] }
    }

    /// Each use of a key.
    pub fn rotations(&self) -> impl Iterator<Item = usize> {
        let giants = self.rows.iter().flat_map(|row| &row.giants).map(|giant| giant.rotation);
        self.babies.iter().map(|baby| baby.rotation).chain(giants).filter(|&rotation| rotation != 0)
    }

    pub fn is_weighted(&self) -> bool {
        self.rows.iter().flat_map(Row::terms).any(|(_, weight)| weight.is_some())
    }
}

impl Row {
    pub fn terms(&self) -> impl Iterator<Item = (usize, Option<VectorId>)> {
        self.giants.iter().flat_map(|giant| giant.terms.iter().copied())
    }
}

impl Op {
    /// The values that it reads, perhaps with repeats.
    pub fn operands(&self) -> Vec<SlotsId> {
        match self {
            Op::Input => Vec::new(),
            Op::Affine(affine) => affine.terms.iter().map(|&(value, _)| value).collect(),
            Op::Product(a, b) => vec![*a, *b],
            Op::Linear(linear) => linear.babies.iter().map(|baby| baby.value).collect(),
            Op::PlainProduct(x, _) | Op::Chebyshev(x, _) | Op::Bootstrap(x) | Op::Bound(x) => vec![*x],
        }
    }
}

impl SlotGraph {
    pub fn value(&self, id: SlotsId) -> &Slots {
        &self.values[id.index()]
    }

    pub fn vector(&self, id: VectorId) -> &Vector {
        &self.vectors[id.index()]
    }
}
