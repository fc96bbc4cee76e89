//! What a request or a response says about the values in it, so that other runs can take them.

use std::fmt;

use ckks_ir::circuit::ValueId;
use ckks_ir::compile::Compiled;
use ckks_ir::interval::Interval;
use ckks_ir::packing::{Layout, Unfolding};
use ckks_ir::program::{Argument, Kind};
use ckks_ir::stored::Format;

use super::convert::Convert;
pub use super::format2::types::{Drift, Entry, Form};
use super::format2::types::{Piece, Placing};

impl Drift {
    /// Of a value that has just been encrypted, whose noise each run counts as its own.
    pub const NONE: Self = Self { noise: 0.0, error: 0.0, steady_noise: 0.0 };
}

/// An argument or a result of a kernel.
#[derive(Clone, Debug, PartialEq)]
pub struct Port {
    /// Results have none.
    pub name: Option<String>,
    pub form: Form,
    /// The places of its ciphertexts among the circuit's inputs or outputs.
    pub places: Vec<usize>,
}

impl Port {
    /// The `Cipher` arguments, in order.
    pub fn arguments(compiled: &Compiled) -> Vec<Self> {
        let Compiled { program, packing, circuit, .. } = compiled;
        let port = |(argument, format): (&Argument, _)| Self {
            name: Some(argument.name.clone()),
            form: Form::new(format, &argument.shape, argument.range),
            places: Vec::new(),
        };
        let mut ports: Vec<Self> =
            program.arguments_of(Kind::Cipher).zip(compiled.argument_formats()).map(port).collect();
        for (place, (&(arrangement, part), &id)) in packing.inputs.iter().zip(&circuit.inputs).enumerate() {
            let arrangement = &packing.arrangements[arrangement];
            let placing = (&arrangement.layout, &arrangement.unfolding);
            ports[arrangement.argument].push(compiled, place, id, placing, part);
        }
        ports
    }

    pub fn results(compiled: &Compiled) -> Vec<Self> {
        let Compiled { program, packing, circuit, .. } = compiled;
        let mut outputs = circuit.outputs.iter().enumerate();
        let port = |((&result, layout), format): ((_, &Layout), _)| {
            let node = program.node(result);
            let mut port =
                Self { name: None, form: Form::new(format, &node.shape, node.range), places: Vec::new() };
            for (part, (place, &id)) in layout.parts(packing.slots()).into_iter().zip(&mut outputs) {
                port.push(compiled, place, id, (layout, &None), part);
            }
            port
        };
        program.results.iter().zip(&packing.results).zip(compiled.result_formats()).map(port).collect()
    }

    pub fn entry(&self, drift: Drift) -> Entry {
        Entry { name: self.name.clone(), form: self.form.clone(), drift }
    }

    fn push(
        &mut self,
        compiled: &Compiled,
        place: usize,
        id: ValueId,
        (layout, unfolding): (&Layout, &Option<Unfolding>),
        part: usize,
    ) {
        let (placing, placings) =
            (Placing { layout: layout.convert(), unfolding: unfolding.convert() }, &mut self.form.placings);
        if placings.last() != Some(&placing) {
            placings.push(placing);
        }
        let value = compiled.circuit.values[id.index()].convert();
        self.form.pieces.push(Piece { placing: placings.len() - 1, part, value });
        self.places.push(place);
    }
}

impl Form {
    /// The larger of 1 and the magnitude of its range, which errors are measured against.
    pub fn magnitude(&self) -> f64 {
        self.range.lo.abs().max(self.range.hi.abs()).max(1.0)
    }

    /// A `pub type` has its own range, whichever kernel made the value.
    fn new(format: Option<Format>, shape: &[usize], range: Interval) -> Self {
        let (name, range) = format.map_or((None, range), |format| (Some(format.name), format.range));
        Self { name, shape: shape.into(), range: range.convert(), placings: Vec::new(), pieces: Vec::new() }
    }
}

/// As errors name a type. It may come from any file.
impl fmt::Display for Form {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if let Some(name) = &self.name {
            write!(f, "`{}` = ", name.escape_debug())?;
        }
        let shape: Vec<String> = self.shape.iter().map(usize::to_string).collect();
        write!(f, "Cipher<{}> in [{:?}, {:?}]", shape.join(", "), self.range.lo, self.range.hi)
    }
}
