//! The compiler from a program to its circuit.
//!
//! `passes` lists the passes, `rings` calls them for each ring that it tries, and `refusal` says why
//! no ring would do. For kernels that share stored values, `linked` searches in place of `rings`, and
//! `within` compiles each for the context that it found, or for that of an existing key.

mod compiled;
mod goals;
mod linked;
mod passes;
mod refusal;
mod rings;
mod storage;
#[cfg(test)]
mod tests;
mod within;

pub use self::compiled::{Compiled, Estimate};
pub use self::linked::{Refusal, linked};
pub(crate) use self::passes::passes;
use self::rings::Rings;
pub use self::within::within;
use crate::diagnostic::Diagnostic;
use crate::program::Program;

/// Compiles a kernel as if no other were linked to it.
pub fn compile(program: &Program) -> Result<Compiled, Diagnostic> {
    if !program.stored.is_empty() {
        return linked(&[program]).map(|mut all| all.remove(0)).map_err(|(_, mistake)| mistake);
    }
    program.verify().map_err(passes::invalid(program, "program"))?;
    refusal::check_pins(&program.settings)?;
    let mut rings = Rings::new(program);
    let Some(choice) = rings.cheapest(program.settings.precision, program.settings.params)? else {
        return Err(refusal::explain(&mut rings)?);
    };
    let choice = if choice.per_stretch { rings.steadied(choice)? } else { rings.sharpened(choice)? };
    let choice = rings.widened(choice)?;
    passes::finish(program, rings.lowered(choice.chain.parameters.log_n)?, &choice)
}
