//! The check program: equations that hold unless a fault has struck, and the one owner of the protocol.
//!
//! | Part | Is | File |
//! |---|---|---|
//! | Term | A coefficient times checksums `⟨vector, value⟩` over one tower. | `equation` |
//! | Equation | `Dec = Enc`, in terms. Each operator states its own. | `operators` |
//! | Fusion | Adding two equations so that a term cancels. A *segment* is an equation that is left. | `fuse` |
//! | Pulled-back vector | The Enc `Fᵀd` of a linear sweep `F`, with which all its inner terms cancel. | `pullback` |
//! | Tap | The load or store at which a kernel computes a term. Kernels compute no others. | `taps` |
//!
//! The runtime evaluates the equations and knows nothing else of them. The invariants of the `paper`
//! modes are those of Mu et al., and `docs/checks.md` works through two examples.

mod cost;
mod decision;
mod equation;
mod fuse;
mod invariant;
mod operators;
mod plan;
mod program;
mod pullback;
mod site;
mod style;
mod taps;
mod text;

pub use self::cost::Price;
pub use self::decision::{Decision, Outcome, Reason};
pub use self::equation::{Equation, Kind, Quantity, Scale, Term};
#[cfg(test)]
pub(crate) use self::fuse::MAX_SEGMENT_NODES;
pub use self::invariant::{Invariant, Vector};
pub use self::plan::{CheckPlan, plan};
pub use self::program::{Checks, Guard, Input, Link, Multiplier, Polynomial, Pullback, SweepChecks};
pub use self::pullback::drawn;
pub use self::style::Style;
pub use self::taps::{Tap, Taps};
