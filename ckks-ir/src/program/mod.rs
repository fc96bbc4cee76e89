//! The program: array operations with shapes, ranges and source origins.
//!
//! Helpers are inlined, loops unrolled, constants folded, and nothing is computed twice or in vain.
//! Arrays are row-major and have at least one axis and one element.

pub(crate) mod builder;
mod convolution;
mod deviation;
mod epilogue;
mod evaluate;
mod possible;
mod ranges;
mod seen;
pub(crate) mod shape;
mod simulate;
mod stored;
#[cfg(test)]
mod tests;
mod text;
mod verify;

use serde::{Deserialize, Serialize};

pub use self::epilogue::{Epilogue, Guard};
pub use self::seen::Seen;
pub use self::simulate::{ClearValues, Options, Simulation};
pub use self::stored::{Stored, StoredType};
use crate::approximation::{Approximation, Function};
use crate::diagnostic::Origin;
pub use crate::interval::Interval;

/// The most axes of an array.
pub const MAX_RANK: usize = 6;
/// The most elements of an array.
pub const MAX_ELEMENTS: usize = 1 << 26;
/// The most nodes of a program.
pub const MAX_NODES: usize = 1 << 20;
/// The highest precision that an `f64` can show.
pub const MAX_PRECISION: u32 = 52;
/// The precision of a kernel that names none.
pub const DEFAULT_PRECISION: u32 = 20;

/// Index into [`Program::nodes`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct NodeId(pub u32);

impl NodeId {
    pub fn index(self) -> usize {
        self.0 as usize
    }
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Program {
    pub name: String,
    /// The kernel's name in the source.
    pub origin: Origin,
    /// At least one is a cipher. Argument `i` is node `i`, whether it is used or not.
    pub arguments: Vec<Argument>,
    /// In an order that defines each before its use.
    pub nodes: Vec<Node>,
    /// What the server returns. All are ciphers. One may repeat, or be an argument. The author sees
    /// them after [`Program::finish`].
    pub results: Vec<NodeId>,
    /// What [`Op::Function`] refers to. Equal fits are stored once.
    pub approximations: Vec<Approximation>,
    pub settings: Settings,
    pub stored: Stored,
    pub epilogue: Epilogue,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Argument {
    /// An identifier without `r#`, so it may be a keyword. A member of a group has `_` for each
    /// dot: `layer1_0_conv1_weight`.
    pub name: String,
    pub kind: Kind,
    pub shape: Vec<usize>,
    pub range: Interval,
    pub origin: Origin,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub enum Kind {
    /// Depends on a `Cipher` argument.
    Cipher,
    /// A constant, or a function of `Plain` arguments alone. The server computes it exactly.
    Clear,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Settings {
    /// Each result is within `2^-precision` of the larger of 1 and its range's magnitude.
    pub precision: u32,
    /// The `#[precision]` attribute, or else the kernel's name.
    pub precision_origin: Origin,
    pub params: Params,
    /// The `#[params]` attribute, or else the kernel's name.
    pub params_origin: Origin,
}

/// What `#[params]` pins. Parameter selection judges the values.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Params {
    pub log_n: Option<u32>,
    pub levels: Option<u32>,
    pub scale_bits: Option<u32>,
    pub first_bits: Option<u32>,
    pub insecure: bool,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Node {
    pub op: Op,
    pub shape: Vec<usize>,
    /// A cipher if and only if an operand is, or it is a `Cipher` argument.
    pub kind: Kind,
    /// Holds every element. Finite for ciphers and for whatever they read.
    pub range: Interval,
    pub origin: Origin,
}

/// Operands may be ciphers or clear in any mix, except where it says otherwise.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub enum Op {
    /// Index into [`Program::arguments`].
    Argument(usize),
    /// Every element, or one value that fills the shape.
    Constant(Vec<f64>),
    /// Operands broadcast as in NumPy: shapes align at their last axis, and a length of 1 stretches.
    Add(NodeId, NodeId),
    Sub(NodeId, NodeId),
    /// Also a square, a negation, and a division by something clear.
    Mul(NodeId, NodeId),
    /// `Σ coefficients[k]·x^k` of degree two or more, element-wise.
    Polynomial {
        x: NodeId,
        coefficients: Vec<f64>,
    },
    /// Element-wise. On a cipher, and only there, it has an index into [`Program::approximations`].
    Function {
        x: NodeId,
        function: Function,
        approximation: Option<usize>,
    },
    /// Cyclic along the first axis: `result[i] = x[(i + left) % length]`, with `0 < left < length`.
    Rotate {
        x: NodeId,
        left: usize,
    },
    /// Sums over the axes, which ascend, and keeps each with length 1.
    Sum {
        x: NodeId,
        axes: Vec<usize>,
    },
    /// Index `i` of an axis reads `start + i·step`. The node's shape gives the counts.
    Slice {
        x: NodeId,
        start: Vec<usize>,
        step: Vec<usize>,
    },
    /// Zeros around `x`, with `before` of them ahead on each axis. The node's shape gives the rest.
    Pad {
        x: NodeId,
        before: Vec<usize>,
    },
    /// Two or more parts that agree on every other axis.
    Concat {
        parts: Vec<NodeId>,
        axis: usize,
    },
    /// The same elements in the same order.
    Reshape(NodeId),
    /// `[rows, cols]` by `[cols]` gives `[rows]`. The matrix is always clear.
    MatVec {
        matrix: NodeId,
        x: NodeId,
    },
    /// `[c, h, w]` under `[o, c, kh, kw]` gives `[o, h', w']`, as in PyTorch. The weights are always
    /// clear. A bias follows as an `Add` of shape `[o, 1, 1]`.
    Conv2d {
        x: NodeId,
        weights: NodeId,
        stride: usize,
        padding: usize,
    },
    /// Means of `size` by `size` tiles of `[c, h, w]`. Rows and columns left over are dropped.
    AvgPool {
        x: NodeId,
        size: usize,
    },
    /// The identity, with the author's promise. The node's range lies within it.
    Bound {
        x: NodeId,
        promise: Interval,
    },
    /// The identity, on a cipher.
    Bootstrap(NodeId),
    /// Only between clear operands. Broadcasts.
    Clear(ClearOp, NodeId, NodeId),
    /// Swaps the two axes of a matrix.
    Transpose(NodeId),
    /// Sorts a clear array along an axis, ascending and stably. It gives the elements, or their places.
    Sort {
        x: NodeId,
        axis: usize,
        places: bool,
    },
}

/// Element-wise operations that ciphers have only by way of others.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub enum ClearOp {
    Div,
    Max,
    Min,
}

impl Op {
    pub fn operands(&self) -> Vec<NodeId> {
        match self {
            Self::Constant(_) => Vec::new(),
            _ => self.clone().operands_mut().into_iter().map(|operand| *operand).collect(),
        }
    }

    fn operands_mut(&mut self) -> Vec<&mut NodeId> {
        match self {
            Self::Argument(_) | Self::Constant(_) => vec![],
            Self::Add(a, b) | Self::Sub(a, b) | Self::Mul(a, b) | Self::Clear(_, a, b) => vec![a, b],
            Self::MatVec { matrix, x } => vec![matrix, x],
            Self::Conv2d { x, weights, .. } => vec![x, weights],
            Self::Concat { parts, .. } => parts.iter_mut().collect(),
            Self::Polynomial { x, .. }
            | Self::Function { x, .. }
            | Self::Rotate { x, .. }
            | Self::Sum { x, .. }
            | Self::Slice { x, .. }
            | Self::Pad { x, .. }
            | Self::Reshape(x)
            | Self::AvgPool { x, .. }
            | Self::Bound { x, .. }
            | Self::Bootstrap(x)
            | Self::Sort { x, .. }
            | Self::Transpose(x) => vec![x],
        }
    }
}

impl Node {
    pub fn elements(&self) -> usize {
        self.shape.iter().product()
    }

    pub fn is_cipher(&self) -> bool {
        self.kind == Kind::Cipher
    }

    /// The value of a constant whose elements are all the same.
    pub fn as_scalar(&self) -> Option<f64> {
        match &self.op {
            Op::Constant(values) if values.len() == 1 => Some(values[0]),
            _ => None,
        }
    }
}

impl Argument {
    pub fn elements(&self) -> usize {
        self.shape.iter().product()
    }
}

impl Program {
    pub fn node(&self, id: NodeId) -> &Node {
        &self.nodes[id.index()]
    }

    pub fn arguments_of(&self, kind: Kind) -> impl Iterator<Item = &Argument> {
        self.arguments.iter().filter(move |argument| argument.kind == kind)
    }

    /// The error that the precision allows in a result.
    pub fn tolerance(&self, result: NodeId) -> f64 {
        let guard = self.epilogue.guards.iter().find(|guard| guard.value == result);
        guard.map_or_else(
            || self.node(result).range.tolerance(self.settings.precision),
            |guard| guard.tolerance,
        )
    }
}
