//! Drops what no output needs, inputs included, and puts the inputs first.

use crate::packing::Packing;
use crate::packing::graph::{Op, SlotGraph, SlotsId};

/// Each node must still have one result.
pub fn prune(graph: &mut SlotGraph, packing: &mut Packing) {
    let mut live = vec![false; graph.values.len()];
    graph.outputs.iter().for_each(|output| live[output.value.index()] = true);
    // A stored value comes whole, whatever this kernel reads of it.
    graph.stored.keys().for_each(|input| live[input.index()] = true);
    for node in graph.nodes.iter().rev() {
        if live[node.results[0].index()] {
            node.op.operands().into_iter().for_each(|value| live[value.index()] = true);
        }
    }
    let mut inputs = graph.inputs.iter();
    packing.inputs.retain(|_| inputs.next().is_some_and(|value| live[value.index()]));
    graph.inputs.retain(|value| live[value.index()]);
    graph.nodes.retain(|node| live[node.results[0].index()]);
    graph.nodes.sort_by_key(|node| !matches!(node.op, Op::Input));

    let mut renamed = vec![SlotsId(0); graph.values.len()];
    let values = std::mem::take(&mut graph.values);
    for (node, id) in graph.nodes.iter_mut().zip((0..).map(SlotsId)) {
        node.op.rename(|value| renamed[value.index()]);
        let old = std::mem::replace(&mut node.results[0], id);
        renamed[old.index()] = id;
        graph.values.push(values[old.index()]);
    }
    graph.stored = graph.stored.iter().map(|(input, &stored)| (renamed[input.index()], stored)).collect();
    let outputs = graph.outputs.iter_mut().map(|output| &mut output.value);
    graph.inputs.iter_mut().chain(outputs).for_each(|value| *value = renamed[value.index()]);
}

impl Op {
    fn rename(&mut self, new: impl Fn(SlotsId) -> SlotsId) {
        match self {
            Op::Input => {}
            Op::Affine(affine) => affine.terms.iter_mut().for_each(|term| term.0 = new(term.0)),
            Op::Product(a, b) => (*a, *b) = (new(*a), new(*b)),
            Op::Linear(linear) => linear.babies.iter_mut().for_each(|baby| baby.value = new(baby.value)),
            Op::PlainProduct(x, _) | Op::Chebyshev(x, _) | Op::Bootstrap(x) | Op::Bound(x) => *x = new(*x),
        }
    }
}
