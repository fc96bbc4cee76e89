//! The bodies of requests and responses: the inputs or the outputs of a circuit, in order.

use ckks_ir::circuit::{Circuit, Towers, ValueId};

use super::ciphertext::Layout;
use super::header::OVERHEAD;
use super::{Carried, Kind, Reader, wrap};
use crate::error::{Error, Result};
use crate::poly::Ciphertext;
use crate::scheme::PublicSeed;

fn layouts(circuit: &Circuit, kind: Kind, seeded: bool) -> impl Iterator<Item = Layout<'_>> + Clone {
    let values = if kind == Kind::Request { &circuit.inputs } else { &circuit.outputs };
    values.iter().map(move |id: &ValueId| Layout {
        parameters: &circuit.parameters,
        basis: Towers::first(circuit.values[id.index()].towers),
        seeded,
    })
}

/// The exact size of a secret-key request, or of a response.
pub fn file_bytes(kind: Kind, circuit: &Circuit) -> u64 {
    let seeded = kind == Kind::Request;
    let form = 1 + usize::from(seeded) * size_of::<PublicSeed>();
    OVERHEAD + form as u64 + layouts(circuit, kind, seeded).map(Layout::bytes).sum::<u64>()
}

/// The whole file. `seed` is that of the uniform halves, if they are uniform.
pub fn encode(
    kind: Kind,
    keys: &Carried,
    seed: Option<PublicSeed>,
    ciphertexts: &[Ciphertext],
) -> Result<Vec<u8>> {
    let mut body = vec![u8::from(seed.is_some())];
    body.extend(seed.iter().flat_map(|seed| seed.0));
    for (layout, ciphertext) in layouts(keys.circuit(), kind, seed.is_some()).zip(ciphertexts) {
        layout.write(ciphertext, &mut body)?;
    }
    Ok(wrap(kind, keys.identity, &[&body]))
}

pub fn decode(kind: Kind, keys: &Carried, bytes: &[u8]) -> Result<Vec<Ciphertext>> {
    Reader::parse_bytes(bytes, kind, |reader| {
        let own = if kind == Kind::Request { "these evaluation keys" } else { "this secret key" };
        keys.check_owns(reader.header.identity, own)?;
        let (seeded, seed) = match reader.array()? {
            [0] => (false, PublicSeed([0; 32])),
            [1] => (true, PublicSeed(reader.array()?)),
            _ => return Err(Error::damaged("its ciphertexts have an unknown form")),
        };
        let layouts = layouts(keys.circuit(), kind, seeded);
        reader.expect_remaining(layouts.clone().map(Layout::bytes).sum())?;
        layouts.enumerate().map(|(number, layout)| layout.read(reader, &seed, number)).collect()
    })
}
