//! Drops what no result needs, and numbers the rest afresh.

use std::collections::HashMap;

use super::callers::{Origins, Site};
use super::{Builder, Built, Cut};
use crate::diagnostic::{Diagnostic, Origin};
use crate::program::{NodeId, Op, Program, Settings, Stored};

pub struct Finished {
    pub program: Program,
    pub warnings: Vec<Diagnostic>,
    /// For each origin of those, the one that the builder was given. So the numbers say nothing of
    /// the rest of the file.
    pub origins: Vec<Origin>,
    /// For each origin of those, the call of the helper that holds it.
    pub callers: Vec<Option<Origin>>,
    /// Whether [`Builder::coarse`] might give another program.
    pub sharpened: bool,
}

/// Gives new numbers in the order of first use.
#[derive(Default)]
struct Renumbering {
    old: Vec<usize>,
    new: HashMap<usize, usize>,
}

impl Renumbering {
    fn of(&mut self, old: usize) -> usize {
        *self.new.entry(old).or_insert_with(|| {
            self.old.push(old);
            self.old.len() - 1
        })
    }
}

impl Builder {
    /// A value as a result. What is clear is added to an encryption of zero.
    pub fn encrypted(&mut self, x: NodeId) -> Built {
        if self.node(x).is_cipher() || self.is_revealed(x) {
            return Ok(x);
        }
        let Some(first) = self.nodes.iter().position(|node| node.is_cipher()) else {
            return self.fail("this kernel has nothing encrypted", "give it at least one `Cipher` argument");
        };
        let cuts = vec![Cut { start: 0, step: 1, count: 1 }; self.nodes[first].shape.len()];
        let element = self.slice(NodeId(first as u32), &cuts)?;
        let element = self.flatten(element)?;
        let zero = self.scale(element, 0.0)?;
        self.add(zero, x)
    }

    /// Marks nodes, and all that they read.
    pub(super) fn mark(&self, marked: &mut [bool], roots: impl Iterator<Item = NodeId>) {
        roots.for_each(|root| marked[root.index()] = true);
        for (index, node) in self.nodes.iter().enumerate().rev() {
            if marked[index] {
                node.op.operands().iter().for_each(|operand| marked[operand.index()] = true);
            }
        }
    }

    pub fn finish(
        mut self,
        name: String,
        origin: Origin,
        results: &[NodeId],
        settings: Settings,
    ) -> Built<Finished> {
        let (mut results, mut epilogue) = self.split(results);
        let mut live = vec![false; self.nodes.len()];
        self.mark(&mut live, results.iter().copied());
        for &(guarded, guard) in &self.guards {
            if live[guarded.index()] && !results.contains(&guard.value) {
                results.push(guard.value);
                epilogue.guards.push(guard);
            }
        }
        self.mark(&mut live, results.iter().copied());
        self.meet_demands(&live)?;

        let mut moved = vec![NodeId(0); live.len()];
        let on_server = self
            .nodes
            .into_iter()
            .enumerate()
            .filter(|(index, _)| !self.revealed.contains_key(&NodeId(*index as u32)));
        let (arguments, rest): (Vec<_>, Vec<_>) =
            on_server.partition(|(_, node)| matches!(node.op, Op::Argument(_)));
        let (mut nodes, mut calls) = (Vec::new(), Vec::new());
        let mut fits = Renumbering::default();
        for (index, mut node) in
            arguments.into_iter().chain(rest.into_iter().filter(|(index, _)| live[*index]))
        {
            node.op.operands_mut().into_iter().for_each(|operand| *operand = moved[operand.index()]);
            if let Op::Function { approximation: Some(fit), .. } = &mut node.op {
                *fit = fits.of(*fit);
            }
            moved[index] = NodeId(nodes.len() as u32);
            nodes.push(node);
            calls.push(self.calls.of_node(index));
        }

        epilogue.guards.iter_mut().for_each(|guard| guard.value = moved[guard.value.index()]);
        let mut program = Program {
            name,
            origin,
            arguments: self.arguments,
            nodes,
            results: results.iter().map(|result| moved[result.index()]).collect(),
            approximations: fits.old.iter().map(|&fit| self.fits.get(fit).clone()).collect(),
            settings,
            stored: Stored::default(),
            epilogue,
        };
        program.confine_revealed();
        let mut warnings: Vec<Diagnostic> = self.warnings.into_values().collect();
        let uses: Vec<(&mut Origin, Option<usize>)> = [
            &mut program.origin,
            &mut program.settings.precision_origin,
            &mut program.settings.params_origin,
        ]
        .into_iter()
        .chain(program.arguments.iter_mut().map(|argument| &mut argument.origin))
        .map(|origin| (origin, None))
        .chain(program.nodes.iter_mut().map(|node| &mut node.origin).zip(calls))
        .chain(program.epilogue.nodes.iter_mut().map(|node| (&mut node.origin, None)))
        .chain(warnings.iter_mut().map(|warning| (&mut warning.origin, None)))
        .collect();
        let mut origins = Origins::for_sites(uses.iter().map(|(at, call)| Site { at: **at, call: *call }));
        uses.into_iter().for_each(|(at, call)| *at = origins.number(Site { at: *at, call }));
        let (origins, callers) = origins.with_callers(&self.calls);
        Ok(Finished { program, warnings, origins, callers, sharpened: self.sharpened })
    }
}
