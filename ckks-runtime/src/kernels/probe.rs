//! The checksums that a kernel can be asked to take.

/// A set of these flags.
pub type Probes = u8;

pub const NONE: Probes = 0;
/// `Sum` of the operands.
pub const LOAD_SUM: Probes = 1;
/// `AtOne` of the operand.
pub const LOAD_AT_ONE: Probes = 2;
/// A product of the check's own, which audits the operands that it multiplies.
pub const PRODUCT: Probes = 4;
/// The operator's own products, before their reduction.
pub const OWN_PRODUCT: Probes = 8;
/// `Sum` of each result, and whether it is canonical.
pub const STORE_SUM: Probes = 16;
/// `AtOne` of the result.
pub const STORE_AT_ONE: Probes = 32;
/// Reduces every term rather than every bucket, for the paper's ablation.
pub const EAGER: Probes = 64;
/// Every `Sum` gives each position a weight of its own.
pub const WEIGHTED: Probes = 128;
