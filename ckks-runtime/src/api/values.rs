//! Arguments by name, and the slots that they fill.

use std::collections::BTreeMap;

use ckks_ir::circuit::ValueId;
use ckks_ir::diagnostic::Diagnostic;
use ckks_ir::program::{Argument, Kind, Program};
use num_complex::Complex64;

use crate::error::{Error, ErrorKind, Result};
use crate::files::contents::{Drift, Port};
use crate::files::messages::Listing;
use crate::files::{self, Carried};

/// Arrays by the name of their argument, each in row-major order.
pub type Values<'a> = &'a [(&'a str, &'a [f64])];

/// Whether a request must hold every `Cipher` argument.
#[derive(Clone, Copy, PartialEq)]
pub enum Extent {
    Whole,
    Partial,
}

/// A request before encryption.
pub struct Packed {
    pub listing: Listing,
    /// The inputs of the circuit that it holds, and one period of the slots of each.
    pub inputs: Vec<ValueId>,
    pub slots: Vec<Vec<Complex64>>,
}

pub fn refusal(mistake: Diagnostic) -> Error {
    Error::new(ErrorKind::Input, mistake.to_string())
}

/// The arguments of one kind, or all, in the kernel's order and within their ranges.
pub fn arrange<'a>(program: &Program, kind: Option<Kind>, values: Values<'a>) -> Result<Vec<&'a [f64]>> {
    Ok(arrange_some(program, kind, values, Extent::Whole)?.into_iter().flatten().collect())
}

fn arrange_some<'a>(
    program: &Program,
    kind: Option<Kind>,
    values: Values<'a>,
    extent: Extent,
) -> Result<Vec<Option<&'a [f64]>>> {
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
    let take = |argument: &Argument| match given.get(argument.name.as_str()) {
        Some(&array) => argument.check(array).map(|()| Some(array)).map_err(refusal),
        None if extent == Extent::Partial && !given.is_empty() => Ok(None),
        None => Err(refuse(format!("the argument `{}` is missing", argument.name))),
    };
    program.arguments.iter().filter(is_wanted).map(take).collect()
}

pub fn pack(keys: &Carried, values: Values, extent: Extent) -> Result<Packed> {
    let (packing, ports) = (&keys.compiled.packing, Port::arguments(&keys.compiled));
    let arrays = arrange_some(&keys.compiled.program, Some(Kind::Cipher), values, extent)?;
    let given = ports.iter().zip(&arrays).filter(|(_, array)| array.is_some());
    let given: Vec<_> = given.map(|(port, _)| (port, Drift::NONE)).collect();
    let listing = Listing::new(files::Kind::Request, keys, &given);
    let fill = |&place: &usize| {
        let (arrangement, part) = packing.inputs[place];
        let arrangement = &packing.arrangements[arrangement];
        let slots = arrangement.fill(part, packing.slots(), arrays[arrangement.argument].unwrap_or_default());
        (keys.circuit().inputs[place], slots.into_iter().map(Complex64::from).collect())
    };
    let (inputs, slots) = listing.places.iter().map(fill).unzip();
    Ok(Packed { listing, inputs, slots })
}
