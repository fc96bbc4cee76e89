//! Values that the key's holder computes exactly, from what `reveal` lets them decrypt.

use std::collections::HashMap;

use super::{Builder, Built};
use crate::program::{Epilogue, Interval, Kind, Node, NodeId, Op};

impl Builder {
    pub fn is_revealed(&self, id: NodeId) -> bool {
        self.revealed.contains_key(&id)
    }

    /// Until the epilogue is split off, it is an argument whose index is that of the cipher's node.
    pub fn reveal(&mut self, x: NodeId) -> Built {
        if self.is_revealed(x) || !self.node(x).is_cipher() && !self.servers.contains(&x) {
            return Ok(x);
        }
        let x = self.encrypted(x)?;
        self.push_revealed(Op::Argument(x.index()), self.shape(x).to_vec(), x)
    }

    pub(super) fn after_reveal(
        &mut self,
        op: Op,
        operands: &[NodeId],
        shape: Vec<usize>,
        source: NodeId,
    ) -> Built {
        let is_unseen = |id: &&NodeId| self.node(**id).is_cipher() || self.servers.contains(id);
        if let Some(&unseen) = operands.iter().find(is_unseen) {
            let message = format!(
                "cannot mix a revealed value with {}, which stays on the server",
                self.describe(unseen)
            );
            return self.fail(message, "combine them first and reveal the outcome, or reveal both");
        }
        self.push_revealed(op, shape, source)
    }

    fn push_revealed(&mut self, op: Op, shape: Vec<usize>, source: NodeId) -> Built {
        let (range, origin) = (Interval::LINE, self.origin);
        let id = self.push(Node { op, shape, kind: Kind::Clear, range, origin }, range)?;
        self.servers.remove(&id);
        self.revealed.insert(id, source);
        Ok(id)
    }

    /// What the server must return, and the epilogue that makes the author's results of that. Each of
    /// those keeps its position, where a revealed one has a cipher that it comes from.
    pub(super) fn split(&self, results: &[NodeId]) -> (Vec<NodeId>, Epilogue) {
        let mut sent: Vec<NodeId> = results.iter().map(|id| *self.revealed.get(id).unwrap_or(id)).collect();
        let mut epilogue = Epilogue::default();
        if sent == results {
            return (sent, epilogue);
        }
        let mut needed = vec![false; self.nodes.len()];
        self.mark(&mut needed, results.iter().copied().filter(|&id| self.is_revealed(id)));
        let mut moved = HashMap::new();
        for (index, node) in self.nodes.iter().enumerate().filter(|(index, _)| needed[*index]) {
            let mut node = node.clone();
            node.op.operands_mut().into_iter().for_each(|operand| *operand = moved[operand]);
            if let Op::Argument(cipher) = &mut node.op {
                let source = NodeId(*cipher as u32);
                *cipher = sent.iter().position(|&id| id == source).unwrap_or(sent.len());
                sent.extend((*cipher == sent.len()).then_some(source));
            }
            moved.insert(NodeId(index as u32), NodeId(epilogue.nodes.len() as u32));
            epilogue.nodes.push(node);
        }
        for (position, &id) in results.iter().enumerate() {
            epilogue.results.push(moved.get(&id).copied().unwrap_or(NodeId(epilogue.nodes.len() as u32)));
            if !self.is_revealed(id) {
                let (op, range) = (Op::Argument(position), Interval::LINE);
                epilogue.nodes.push(Node {
                    op,
                    kind: Kind::Clear,
                    range,
                    shape: self.shape(id).to_vec(),
                    ..*self.node(id)
                });
            }
        }
        (sent, epilogue)
    }
}
