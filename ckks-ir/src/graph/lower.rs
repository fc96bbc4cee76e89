//! From the shape of an instruction to its graph.

use super::builder::Builder;
use super::node::Graph;
use super::signature::Signature;
use super::{key_switch, linear, sum};
use crate::circuit::Op;

impl Graph {
    pub fn lower(signature: &Signature) -> Self {
        let mut builder = Builder::default();
        let results = match &signature.op {
            Op::Sum(sum) => vec![sum::lower(&mut builder, signature, sum)],
            Op::Linear(linear) => linear::lower(&mut builder, signature, linear),
            Op::Raise(_) => vec![key_switch::raise(&mut builder, signature)],
        };
        builder.finish(&results)
    }
}
