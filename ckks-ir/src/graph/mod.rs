//! The operator graph of one routine: an instruction's shape, lowered to the six operators.
//!
//! A node makes a bundle of `width` polynomials over a set of towers, and is zero on the others.
//! Nodes are grouped into *sweeps*. The runtime takes one tower at a time through a whole sweep,
//! block by block, so only a value that a later sweep reads ever reaches memory.
//!
//! BConv needs other towers, so its operand comes from an earlier sweep. An automorphism fills each
//! block from one other block. Its operand is either stored too, or made just for it: the nodes that
//! [lead](Graph::leads) to it then work on that other block.

mod builder;
mod hoisted;
mod key_switch;
mod linear;
mod lower;
mod node;
mod parts;
mod signature;
mod sum;
mod text;
mod verify;

pub use self::node::{Argument, Edge, Factor, Graph, Node, Operator, Product, digits};
pub use self::signature::{Arguments, Signature};
