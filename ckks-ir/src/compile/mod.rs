//! The compiler from a program to its circuit.
//!
//! `passes` lists the passes, `rings` calls them for each ring that it tries, and `refusal` says why
//! no ring would do.

mod compiled;
mod passes;
mod refusal;
mod rings;
#[cfg(test)]
mod tests;

pub use self::compiled::{Compiled, Estimate};
pub(crate) use self::passes::passes;
use self::rings::Rings;
use crate::diagnostic::Diagnostic;
use crate::program::Program;

pub fn compile(program: &Program) -> Result<Compiled, Diagnostic> {
    program.verify().map_err(passes::invalid(program, "program"))?;
    refusal::check_pins(&program.settings)?;
    let mut rings = Rings::new(program);
    let Some(choice) = rings.cheapest(program.settings.precision, program.settings.params)? else {
        return Err(refusal::explain(&mut rings)?);
    };
    let choice = if choice.per_stretch { rings.steadied(choice)? } else { rings.sharpened(choice)? };
    passes::finish(program, rings.lowered(choice.chain.parameters.log_n)?, &choice)
}
