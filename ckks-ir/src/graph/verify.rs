//! Checks that a graph has the form that the kernels can run.

use super::node::{Edge, Graph, Operator, Product};
use crate::diagnostic::Invalid;
use crate::ensure;

impl Graph {
    pub fn verify(&self) -> Result<(), Invalid> {
        for index in 0..self.nodes.len() {
            self.verify_node(index).map_err(|why| Invalid(format!("node {index}: {why}")))?;
        }
        for (index, (lead, consumers)) in self.leads().into_iter().zip(self.consumers()).enumerate() {
            let is_local = matches!(self.nodes[index].operator, Operator::Ewm(_) | Operator::Add { .. });
            ensure!(
                lead.is_none() || (is_local && consumers == 1),
                "node {index} cannot follow an automorphism"
            );
        }
        let made = |&result: &usize| self.nodes[result].sweep > 0 && self.nodes[result].width == 2;
        ensure!(self.results.iter().all(made), "a result is not a ciphertext that the routine makes");
        Ok(())
    }

    fn verify_node(&self, index: usize) -> Result<(), Invalid> {
        let node = &self.nodes[index];
        ensure!(!node.towers.is_empty(), "it has no towers");
        let mut widths = Vec::new();
        for &Edge { step: source, ref polys } in &self.operands[index] {
            let producer = &self.nodes[source];
            ensure!(source < index && producer.sweep <= node.sweep, "it runs before an operand");
            ensure!(!polys.is_empty() && polys.end <= producer.width, "it reads polynomials {polys:?}");
            let converts = node.operator == Operator::BConv;
            let in_coefficients = matches!(producer.operator, Operator::Intt { .. });
            ensure!(converts == in_coefficients, "only BConv reads an INTT, and nothing else");
            let stays = producer.sweep == node.sweep;
            let transforms = node.operator == Operator::Ntt;
            ensure!(transforms == (producer.operator == Operator::BConv && stays), "only NTT reads a BConv");
            ensure!(!(converts && stays), "it needs the whole of an operand of its own sweep");
            let may_be_absent =
                matches!(node.operator, Operator::Add { .. } | Operator::Ewm(Product::Key | Product::Dot));
            ensure!(
                converts || may_be_absent || producer.towers.covers(node.towers),
                "an operand lacks towers"
            );
            widths.push(polys.len());
        }
        let fits = match &node.operator {
            Operator::Argument(_) => widths.is_empty(),
            Operator::Intt { .. } | Operator::Ntt | Operator::Automorphism { .. } => widths == [node.width],
            Operator::BConv => widths.len() == 1 && node.width.is_multiple_of(widths[0]),
            Operator::Ewm(Product::Tensor) => node.width == 3 && widths.chunks(2).all(|pair| pair == [2, 2]),
            Operator::Ewm(Product::Dot) => {
                let towers = |edge: &Edge| self.nodes[edge.step].towers & node.towers;
                widths.chunks(2).all(|pair| pair == [1, node.width])
                    && self.operands[index].chunks(2).all(|pair| towers(&pair[0]) == towers(&pair[1]))
            }
            Operator::Ewm(Product::Key) => node.width == 2 && (2..=3).contains(&widths.len()),
            Operator::Add { factors, .. } => {
                factors.len() == widths.len() && widths.iter().all(|&width| width <= node.width)
            }
        };
        ensure!(fits, "{node} cannot take operands of widths {widths:?}");
        Ok(())
    }
}
