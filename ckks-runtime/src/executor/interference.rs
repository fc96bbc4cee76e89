//! How tests reach into a task: to corrupt what a step has written, and to see what its kernels read.

use std::sync::Arc;

use ckks_ir::checks::Taps;

use crate::kernels::Readings;
use crate::memory::Dst;
use crate::ring::Backend;

#[derive(Clone, Copy, PartialEq)]
pub struct Site {
    pub call: usize,
    pub step: usize,
    pub tower: usize,
    pub backend: Backend,
}

/// Is shown the first block of everything that a step writes.
pub type Hook = Arc<dyn Fn(Site, Dst) + Send + Sync>;

/// Is shown the readings of each job, with the taps that the check program gives its step, and how
/// many products of towers it sums.
pub type Witness = Arc<dyn Fn(Site, Taps, &Readings, usize) + Send + Sync>;
