//! The text form of a graph.

use std::fmt;

use super::node::{Argument, Graph, Node, Operator, Product};

impl Operator {
    /// Which of the six operators it is, or the kind of argument.
    pub fn name(&self) -> &'static str {
        match self {
            Self::Argument(Argument::Ciphertext(_)) => "ciphertext",
            Self::Argument(Argument::Plaintext(_)) => "plaintext",
            Self::Argument(Argument::Key(_)) => "key",
            Self::Intt { .. } => "INTT",
            Self::BConv => "BConv",
            Self::Ntt => "NTT",
            Self::Ewm(_) => "EWM",
            Self::Automorphism { .. } => "automorphism",
            Self::Add { .. } => "add",
        }
    }
}

impl fmt::Display for Node {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let product = match self.operator {
            Operator::Ewm(Product::Tensor) => " tensor",
            Operator::Ewm(Product::Key) => " key",
            _ => "",
        };
        f.pad(&format!("{}{product} ×{} [{}]", self.operator.name(), self.width, self.towers))
    }
}

impl fmt::Display for Graph {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        for (index, (node, operands)) in self.nodes.iter().zip(&self.operands).enumerate() {
            write!(f, "n{index} = {node} in sweep {}", node.sweep)?;
            operands.iter().try_for_each(|edge| write!(f, ", n{}[{:?}]", edge.step, edge.polys))?;
            writeln!(f, "{}", if self.results.contains(&index) { ", a result" } else { "" })?;
        }
        Ok(())
    }
}
