//! Arguments by name, and results as they leave.

use std::collections::BTreeMap;

use ckks_ir::compile::Compiled;
use ckks_ir::diagnostic::Diagnostic;
use ckks_ir::program::{Argument, Kind, Program};
use num_complex::Complex64;

use crate::error::{Error, ErrorKind, Result};

/// Arrays by the name of their argument, each in row-major order.
pub type Values<'a> = &'a [(&'a str, &'a [f64])];

pub fn refusal(mistake: Diagnostic) -> Error {
    Error::new(ErrorKind::Input, mistake.to_string())
}

/// The arguments of one kind, or all, in the kernel's order and within their ranges.
pub fn arrange<'a>(program: &Program, kind: Option<Kind>, values: Values<'a>) -> Result<Vec<&'a [f64]>> {
    let refuse = |message: String| Error::new(ErrorKind::Input, message);
    let is_wanted = |argument: &&Argument| kind.is_none_or(|kind| argument.kind == kind);
    let declared: BTreeMap<&str, &Argument> =
        program.arguments.iter().map(|argument| (argument.name.as_str(), argument)).collect();
    let mut given = BTreeMap::new();
    for &(name, array) in values {
        let Some(argument) = declared.get(name) else {
            let names: Vec<&str> = program.arguments.iter().map(|argument| argument.name.as_str()).collect();
            return Err(refuse(format!(
                "`{}` has no argument `{name}`; it has {}",
                program.name,
                names.join(", ")
            )));
        };
        if !is_wanted(argument) {
            return Err(refuse(match argument.kind {
                Kind::Cipher => format!("`{name}` is a Cipher argument: the client encrypts it"),
                Kind::Clear => format!("`{name}` is a Plain argument: the server supplies it"),
            }));
        }
        if given.insert(name, array).is_some() {
            return Err(refuse(format!("`{name}` is given twice")));
        }
    }
    let take = |argument: &Argument| {
        let array = given.get(argument.name.as_str());
        let array = array.ok_or_else(|| refuse(format!("the argument `{}` is missing", argument.name)))?;
        argument.check(array).map(|()| *array).map_err(refusal)
    };
    program.arguments.iter().filter(is_wanted).map(take).collect()
}

/// One period of slots for each input of the circuit.
pub fn pack(compiled: &Compiled, values: Values) -> Result<Vec<Vec<Complex64>>> {
    let inputs = compiled.packing.pack_inputs(&arrange(&compiled.program, Some(Kind::Cipher), values)?);
    Ok(inputs.into_iter().map(|slots| slots.into_iter().map(Complex64::from).collect()).collect())
}

/// The results in the slots of the circuit's outputs, rounded so that most of the noise stays behind.
pub fn unpack(compiled: &Compiled, outputs: &[Vec<Complex64>]) -> Result<Vec<Vec<f64>>> {
    let real: Vec<Vec<f64>> =
        outputs.iter().map(|slots| slots.iter().map(|slot| slot.re).collect()).collect();
    let mut results = compiled.packing.unpack_outputs(&real);
    for (result, &id) in results.iter_mut().zip(&compiled.program.results) {
        let step = compiled.rounding_step(id);
        // Adding zero turns −0 into 0, whose sign would be a bit of the noise.
        result.iter_mut().for_each(|x| *x = (*x / step).round() * step + 0.0);
    }
    if results.iter().flatten().any(|x| !x.is_finite()) {
        return Err(Error::new(
            ErrorKind::Input,
            "a result is not a finite number: a value left its `bound`",
        ));
    }
    Ok(results)
}
