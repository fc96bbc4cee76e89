//! Checks the invariants of a program.

use super::Program;
use crate::diagnostic::Invalid;

impl Program {
    pub fn verify(&self) -> Result<(), Invalid> {
        todo!()
    }
}
