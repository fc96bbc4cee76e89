//! The text form of a program.

use std::fmt::{self, Display, Formatter};

use super::shape::listed;
use super::{ClearOp, Kind, Node, NodeId, Op, Program, StoredType};
use crate::approximation::Function;
use crate::diagnostic::Short;

impl Kind {
    /// The type as the source spells it: `Cipher<3, 32, 32>`.
    pub fn with_shape(self, shape: &[usize]) -> String {
        format!("{}<{}>", if self == Self::Cipher { "Cipher" } else { "Plain" }, listed(shape))
    }
}

impl Display for NodeId {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        write!(f, "%{}", self.0)
    }
}

impl Op {
    pub fn name(&self) -> &'static str {
        match self {
            Self::Argument(_) => "argument",
            Self::Constant(_) => "constant",
            Self::Add(..) => "add",
            Self::Sub(..) => "sub",
            Self::Mul(..) => "mul",
            Self::Polynomial { .. } => "poly",
            Self::Function { function, .. } => function.name(),
            Self::Rotate { .. } => "rotate",
            Self::Sum { .. } => "sum",
            Self::Slice { .. } => "slice",
            Self::Pad { .. } => "pad",
            Self::Concat { .. } => "concat",
            Self::Reshape(_) => "reshape",
            Self::MatVec { .. } => "matvec",
            Self::Conv2d { .. } => "conv2d",
            Self::AvgPool { .. } => "avg_pool",
            Self::Bound { .. } => "bound",
            Self::Bootstrap(_) => "bootstrap",
            Self::Clear(ClearOp::Div, ..) => "div",
            Self::Clear(ClearOp::Max, ..) => "max",
            Self::Clear(ClearOp::Min, ..) => "min",
            Self::Transpose(_) => "transpose",
            Self::Sort { places: false, .. } => "sort",
            Self::Sort { places: true, .. } => "argsort",
        }
    }
}

impl Program {
    /// What an operation holds besides its operands.
    fn details(&self, node: &Node) -> String {
        match &node.op {
            Op::Argument(index) => format!(" {}", self.arguments[*index].name),
            Op::Constant(values) | Op::Polynomial { coefficients: values, .. } => {
                let shown: Vec<String> =
                    values.iter().take(8).map(|&value| Short(value).to_string()).collect();
                format!(" [{}{}]", shown.join(", "), if values.len() > shown.len() { ", ..." } else { "" })
            }
            Op::Function { function, approximation, .. } => {
                let parameter = match function {
                    Function::Power(exponent) => format!(" exponent {}", Short(*exponent)),
                    Function::Positive { gap, .. } if node.is_cipher() => format!(" gap {}", Short(*gap)),
                    _ => String::new(),
                };
                let fit = approximation.map(|index| &self.approximations[index]);
                let fit =
                    fit.map(|fit| format!(" degrees [{}] error {:.1e}", listed(&fit.degrees()), fit.error));
                parameter + &fit.unwrap_or_default()
            }
            Op::Rotate { left, .. } => format!(" left {left}"),
            Op::Sum { axes, .. } => format!(" axes [{}]", listed(axes)),
            Op::Slice { start, step, .. } => format!(" start [{}] step [{}]", listed(start), listed(step)),
            Op::Pad { before, .. } => format!(" before [{}]", listed(before)),
            Op::Concat { axis, .. } | Op::Sort { axis, .. } => format!(" axis {axis}"),
            Op::Conv2d { stride, padding, .. } => format!(" stride {stride} padding {padding}"),
            Op::AvgPool { size, .. } => format!(" size {size}"),
            Op::Bound { promise, .. } => format!(" {promise}"),
            _ => String::new(),
        }
    }
}

impl Display for Program {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        let spaced = |ids: &[NodeId]| ids.iter().map(|id| format!(" {id}")).collect::<String>();
        writeln!(f, "program {}, precision {}", self.name, self.settings.precision)?;
        for StoredType { name, shape, range, precision } in &self.stored.types {
            writeln!(
                f,
                "  type {name} = {} in {range}, precision {precision}",
                Kind::Cipher.with_shape(shape)
            )?;
        }
        for (index, node) in self.nodes.iter().enumerate() {
            let (operands, kind) = (spaced(&node.op.operands()), node.kind.with_shape(&node.shape));
            writeln!(
                f,
                "  %{index} = {}{operands}{}: {kind} in {}",
                node.op.name(),
                self.details(node),
                node.range
            )?;
        }
        writeln!(f, "  return{}", spaced(&self.results))?;
        for guard in &self.epilogue.guards {
            writeln!(f, "  guard {} within {:.1e}", guard.value, guard.tolerance)?;
        }
        if !self.epilogue.nodes.is_empty() {
            writeln!(f, "after decryption")?;
            for (index, node) in self.epilogue.nodes.iter().enumerate() {
                let details = if let Op::Argument(result) = node.op {
                    format!(" {}", self.results[result])
                } else {
                    self.details(node)
                };
                let (operands, kind) = (spaced(&node.op.operands()), node.kind.with_shape(&node.shape));
                writeln!(f, "  %{index} = {}{operands}{details}: {kind}", node.op.name())?;
            }
            writeln!(f, "  return{}", spaced(&self.epilogue.results))?;
        }
        Ok(())
    }
}
