//! Makes a program node by node: checks shapes, finds ranges, folds constants and shares equal nodes.

mod accuracy;
mod arithmetic;
mod axes;
mod callers;
mod comparison;
mod convolution;
mod extrema;
mod finish;
mod functions;
mod layers;
mod matmul;
mod normalise;
mod order;
mod pooling;
mod reveal;
mod statistics;
mod structure;
mod window;

use std::borrow::Cow;
use std::collections::{BTreeMap, HashMap, HashSet};

pub use self::accuracy::Accuracy;
use self::accuracy::Wish;
pub use self::finish::Finished;
pub use self::order::Direction;
pub use self::structure::Cut;
pub use self::window::Window;
use super::evaluate::evaluate;
use super::shape::Array;
use super::{
    Argument, Guard, Interval, Kind, MAX_ELEMENTS, MAX_NODES, MAX_RANK, Node, NodeId, Op, ranges, shape,
};
use crate::approximation::Fits;
use crate::diagnostic::{Diagnostic, Origin};

/// Folding stops once it has done this much arithmetic. The server computes the rest.
const FOLDING_BUDGET: usize = 1 << 23;
/// The most that one fold may cost, which also keeps large filled arrays out of the plan.
const LARGEST_FOLD: usize = 1 << 16;
/// The most arithmetic on constants that one kernel may ask of the compiler.
const MAX_WORK: usize = 1 << 25;

pub type Built<T = NodeId> = Result<T, Diagnostic>;

#[derive(Default)]
pub struct Builder {
    /// Where new nodes and errors point.
    pub origin: Origin,
    /// What functions are fitted to, unless they ask for something else.
    pub precision: u32,
    /// Asks less of the parameters: small results get no closer fits than the kernel's precision
    /// gives, and stretches of the error analysis may end inside large operations.
    pub coarse: bool,
    /// Whether that might give another program.
    pub sharpened: bool,
    arguments: Vec<Argument>,
    nodes: Vec<Node>,
    /// Each node's range when approximations stand for functions.
    reach: Vec<Interval>,
    /// Whether each node carries the error of a fit.
    approximate: Vec<bool>,
    /// For each node that the key's holder computes, one of the ciphers that it comes from.
    revealed: HashMap<NodeId, NodeId>,
    /// The clear nodes that depend on a `Plain` argument, which only the server has.
    servers: HashSet<NodeId>,
    /// Each is needed if the node beside it is.
    guards: Vec<(NodeId, Guard)>,
    /// Finds a node by its serialised operation and shape.
    known: HashMap<Vec<u8>, NodeId>,
    fits: Fits,
    wishes: HashMap<NodeId, Wish>,
    /// The accuracy of each function's result, as the author sees it.
    result_bits: HashMap<NodeId, u32>,
    /// The error that the fits before a node may leave in it.
    demands: HashMap<NodeId, f64>,
    /// The first for each place, since a loop passes it many times.
    warnings: BTreeMap<Origin, Diagnostic>,
    calls: callers::Calls,
    folded: usize,
    work: usize,
}

impl Builder {
    pub fn node(&self, id: NodeId) -> &Node {
        &self.nodes[id.index()]
    }

    pub fn shape(&self, id: NodeId) -> &[usize] {
        &self.node(id).shape
    }

    /// The range of a node when approximations stand for functions.
    pub fn reach(&self, id: NodeId) -> Interval {
        self.reach[id.index()]
    }

    pub fn argument_count(&self) -> usize {
        self.arguments.len()
    }

    /// The type as the source spells it.
    pub fn describe(&self, id: NodeId) -> String {
        self.node(id).kind.with_shape(self.shape(id))
    }

    /// Past this point every new node would be refused.
    pub fn is_exhausted(&self) -> bool {
        self.nodes.len() >= MAX_NODES || self.work > MAX_WORK
    }

    /// Arguments come before every other node of the finished program, whenever they are declared.
    pub fn argument(&mut self, name: String, kind: Kind, shape: Vec<usize>, range: Interval) -> Built {
        self.check_shape(&shape)?;
        let op = Op::Argument(self.arguments.len());
        self.arguments.push(Argument { name, kind, shape: shape.clone(), range, origin: self.origin });
        self.push(Node { op, shape, kind, range, origin: self.origin }, range)
    }

    /// Takes every element, or one that fills the shape.
    pub fn constant(&mut self, mut values: Vec<f64>, shape: Vec<usize>) -> Built {
        if values.iter().any(|value| !value.is_finite()) {
            return self
                .fail("this constant is not a finite number", "keep constants below the limit of 1.8e308");
        }
        self.spend(values.len())?;
        // Adding zero turns `-0` into `0`, so that equal constants have equal bytes.
        values.iter_mut().for_each(|value| *value += 0.0);
        if values.iter().all(|&value| value == values[0]) {
            values.truncate(1);
        }
        self.emit(Op::Constant(values), shape)
    }

    pub fn scalar(&mut self, value: f64) -> Built {
        self.constant(vec![value], vec![1])
    }

    /// The elements of a constant, unless it is a large filled one.
    pub fn values(&self, id: NodeId) -> Option<Cow<'_, [f64]>> {
        let node = self.node(id);
        match &node.op {
            Op::Constant(values) if values.len() == node.elements() => Some(Cow::from(values)),
            Op::Constant(values) if node.elements() <= LARGEST_FOLD => {
                Some(vec![values[0]; node.elements()].into())
            }
            _ => None,
        }
    }

    pub fn warn(&mut self, message: impl Into<String>, help: impl Into<String>) {
        self.warnings.entry(self.origin).or_insert_with(|| Diagnostic::new(self.origin, message, help));
    }

    fn fail<T>(&self, message: impl Into<String>, help: impl Into<String>) -> Built<T> {
        Err(Diagnostic::new(self.origin, message, help))
    }

    fn spend(&mut self, work: usize) -> Built<()> {
        self.work = self.work.saturating_add(work);
        if self.work > MAX_WORK {
            let message = "this kernel passes the limit of work on constants and fits at compile time";
            return self.fail(message, "pass large constants as `Plain` arguments, or shorten the loops");
        }
        Ok(())
    }

    pub fn check_shape(&self, shape: &[usize]) -> Built<()> {
        if shape::is_allowed(shape) {
            Ok(())
        } else if shape.is_empty() || shape.contains(&0) {
            self.fail("an array cannot be empty", "give it at least one axis, and each a length of 1 or more")
        } else if shape.len() > MAX_RANK {
            self.fail(format!("{} axes pass the limit of {MAX_RANK}", shape.len()), "merge some axes")
        } else {
            let message =
                format!("the shape <{}> passes the limit of {MAX_ELEMENTS} elements", shape::listed(shape));
            self.fail(message, "split the work over several runs")
        }
    }

    /// Adds an operation whose operands fit it.
    fn emit(&mut self, op: Op, shape: Vec<usize>) -> Built {
        self.check_shape(&shape)?;
        let key = postcard::to_stdvec(&(&op, &shape)).expect("an operation serialises");
        if let Some(&id) = self.known.get(&key) {
            return Ok(id);
        }
        let operands = op.operands();
        let id = match self.fold(&op, &operands, &shape) {
            Some(values) => self.constant(values, shape)?,
            None => self.analyse(op, &operands, shape)?,
        };
        self.known.insert(key, id);
        Ok(id)
    }

    fn fold(&mut self, op: &Op, operands: &[NodeId], shape: &[usize]) -> Option<Vec<f64>> {
        if operands.is_empty() || operands.iter().any(|&id| !matches!(self.node(id).op, Op::Constant(_))) {
            return None;
        }
        let elements = shape::elements(shape);
        let arithmetic = match *op {
            Op::Sum { x, .. } | Op::AvgPool { x, .. } | Op::MatVec { matrix: x, .. } => {
                self.node(x).elements()
            }
            Op::Conv2d { weights, .. } => self.node(weights).elements() * (elements / shape[0]),
            Op::Polynomial { ref coefficients, .. } => elements * coefficients.len(),
            _ => elements,
        };
        let filling = operands.iter().map(|&id| self.node(id)).filter(|node| node.as_scalar().is_some());
        let cost = arithmetic.max(filling.map(Node::elements).sum());
        // Lone numbers always fold, since they may be needed as indices.
        if cost > 1 && (cost > LARGEST_FOLD || self.folded + cost > FOLDING_BUDGET) {
            return None;
        }
        self.folded += cost;
        let values: HashMap<_, _> =
            operands.iter().map(|&id| Some((id, self.values(id)?))).collect::<Option<_>>()?;
        Some(evaluate(op, shape, |id| Array { shape: self.shape(id), values: &values[&id] }))
    }

    fn analyse(&mut self, op: Op, operands: &[NodeId], shape: Vec<usize>) -> Built {
        if let Some(&source) = operands.iter().find_map(|id| self.revealed.get(id)) {
            return self.after_reveal(op, operands, shape, source);
        }
        self.spend(ranges::cost(&op, &self.nodes))?;
        let range = ranges::range(&op, &shape, &self.nodes, |id| self.node(id).range);
        if !range.is_finite() {
            let help =
                "narrow an argument's #[range], or state what an earlier value holds with bound(x, lo, hi)";
            return self.fail("the range of this value passes the limit of an f64", help);
        }
        let reach = if operands.iter().all(|&id| self.reach[id.index()] == self.node(id).range) {
            range
        } else {
            self.reach_of(&op, &shape, range)
        };
        let kind =
            if operands.iter().any(|&id| self.node(id).is_cipher()) { Kind::Cipher } else { Kind::Clear };
        self.push(Node { op, shape, kind, range, origin: self.origin }, reach)
    }

    fn push(&mut self, node: Node, reach: Interval) -> Built {
        if self.nodes.len() >= MAX_NODES {
            let message = format!("this kernel passes the limit of {MAX_NODES} operations");
            return self.fail(message, "shorten its loops, or work on whole arrays rather than elements");
        }
        let (id, operands) = (NodeId(self.nodes.len() as u32), node.op.operands());
        let is_fit = matches!(node.op, Op::Function { approximation: Some(_), .. });
        self.approximate.push(is_fit || operands.iter().any(|operand| self.approximate[operand.index()]));
        let is_plain =
            matches!(node.op, Op::Argument(_)) || operands.iter().any(|id| self.servers.contains(id));
        if is_plain && !node.is_cipher() {
            self.servers.insert(id);
        }
        self.nodes.push(node);
        self.reach.push(reach);
        Ok(id)
    }
}
