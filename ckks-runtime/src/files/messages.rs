//! The bodies of requests and responses: some arguments of a kernel, or its results.
//!
//! Format 2 lists the values, and their ciphertexts follow in that order. Format 1 has no list, and holds
//! all inputs or outputs in the circuit's order.

use ckks_ir::circuit::{Parameters, Towers};
use ckks_ir::compile::Compiled;

use super::carried::Carried;
use super::ciphertext::Layout;
use super::container::{Reader, section, wrap};
use super::contents::{Drift, Entry, Port};
use super::format2::types::Contents;
use super::header::{Format, Identity, Kind, OVERHEAD};
use super::{format2, kernel};
use crate::error::{Error, Result};
use crate::poly::Ciphertext;
use crate::scheme::PublicSeed;

/// An argument or a result, as a file has it.
#[derive(PartialEq)]
pub struct Value {
    pub entry: Entry,
    pub ciphertexts: Vec<Ciphertext>,
}

/// What a new file lists, and in which order it holds the ciphertexts.
pub struct Listing {
    identity: Identity,
    kind: Kind,
    entries: Vec<Entry>,
    /// For each ciphertext, its place among the circuit's inputs or outputs.
    pub places: Vec<usize>,
}

impl Listing {
    /// Format 1 has no way to leave an argument out, so such a request is in format 2 under any keys.
    pub fn new(kind: Kind, keys: &Carried, values: &[(&Port, Drift)]) -> Self {
        let is_whole = values.len() == ports(kind, &keys.compiled).len();
        let format = if is_whole { keys.identity.format } else { Format::Two };
        let mut places: Vec<usize> = values.iter().flat_map(|(port, _)| port.places.clone()).collect();
        if format == Format::One {
            places.sort_unstable();
        }
        let entries = values.iter().map(|(port, drift)| port.entry(drift.clone())).collect();
        Self { identity: Identity { format, ..keys.identity }, kind, entries, places }
    }

    /// The whole file. `seed` is that of the uniform halves, if they are uniform.
    pub fn encode<'a>(
        &self,
        keys: &Carried,
        seed: Option<PublicSeed>,
        ciphertexts: impl IntoIterator<Item = &'a Ciphertext>,
    ) -> Result<Vec<u8>> {
        let mut body = self.head(seed);
        for (layout, ciphertext) in self.layouts(keys, seed.is_some()).zip(ciphertexts) {
            layout.write(ciphertext, &mut body)?;
        }
        Ok(wrap(self.kind, self.identity, &[&body]))
    }

    fn head(&self, seed: Option<PublicSeed>) -> Vec<u8> {
        let mut head = match self.identity.format {
            Format::One => Vec::new(),
            Format::Two => section(&format2::encode(&Contents { entries: self.entries.clone() })),
        };
        head.push(u8::from(seed.is_some()));
        head.extend(seed.iter().flat_map(|seed| seed.0));
        head
    }

    fn layouts<'a>(&'a self, keys: &'a Carried, seeded: bool) -> impl Iterator<Item = Layout<'a>> {
        let circuit = keys.circuit();
        let ids = if self.kind == Kind::Request { &circuit.inputs } else { &circuit.outputs };
        let towers = self.places.iter().map(|&place| circuit.values[ids[place].index()].towers);
        towers.map(move |towers| layout(&circuit.parameters, towers, seeded))
    }
}

/// A request with no arguments, under no key.
pub fn empty_request() -> Vec<u8> {
    let listing = Listing {
        identity: Identity::default(),
        kind: Kind::Request,
        entries: Vec::new(),
        places: Vec::new(),
    };
    wrap(Kind::Request, listing.identity, &[&listing.head(None)])
}

/// The exact size of a secret-key request with all arguments, or of a response.
pub fn file_bytes(kind: Kind, keys: &Carried) -> u64 {
    let (ports, seeded) = (ports(kind, &keys.compiled), kind == Kind::Request);
    let listing = Listing::new(kind, keys, &ports.iter().map(|port| (port, Drift::NONE)).collect::<Vec<_>>());
    let head = listing.head(seeded.then_some(PublicSeed([0; 32])));
    OVERHEAD + head.len() as u64 + listing.layouts(keys, seeded).map(Layout::bytes).sum::<u64>()
}

/// Reads the values that `choose` picks from the list, by their numbers in ascending order. The caller has
/// seen to it that the file is under these keys' secret, and in format 1 that it is of their kernel.
pub fn read(
    reader: &mut Reader,
    keys: &Carried,
    choose: impl FnOnce(&[Entry]) -> Result<Vec<usize>>,
) -> Result<Vec<Value>> {
    let (entries, order) = read_list(reader, keys)?;
    let (seeded, seed) = match reader.array()? {
        [0] => (false, PublicSeed([0; 32])),
        [1] => (true, PublicSeed(reader.array()?)),
        _ => return Err(Error::damaged("its ciphertexts have an unknown form")),
    };
    let parameters = &keys.circuit().parameters;
    if order.iter().any(|(_, towers)| !(1..=parameters.primes.len()).contains(towers)) {
        return Err(Error::damaged("a ciphertext has towers that its keys lack"));
    }
    let layouts = order.iter().map(|&(owner, towers)| (owner, layout(parameters, towers, seeded)));
    reader.expect_remaining(layouts.clone().map(|(_, layout)| layout.bytes()).sum())?;
    let chosen = choose(&entries)?;
    let mut values: Vec<Value> = chosen
        .iter()
        .map(|&owner| Value { entry: entries[owner].clone(), ciphertexts: Vec::new() })
        .collect();
    for (number, (owner, layout)) in layouts.enumerate() {
        match chosen.binary_search(&owner) {
            Ok(rank) => values[rank].ciphertexts.push(layout.read(reader, &seed, number)?),
            Err(_) => drop(reader.take(layout.bytes())?),
        }
    }
    Ok(values)
}

/// What a file says that it holds. One of format 1 says nothing.
pub fn entries(reader: &mut Reader) -> Result<Vec<Entry>> {
    if reader.header.identity.format == Format::One {
        return Ok(Vec::new());
    }
    let contents: Contents = format2::decode(&reader.section()?, "list of values")?;
    kernel::refuse_nan(&contents, "list of values").map(|()| contents.entries)
}

/// Of a ciphertext in a file: the number of its value, and its towers.
type Record = (usize, usize);

/// The values, and their ciphertexts in the order of the file.
fn read_list(reader: &mut Reader, keys: &Carried) -> Result<(Vec<Entry>, Vec<Record>)> {
    let (entries, places): (Vec<Entry>, Vec<usize>) = match reader.header.identity.format {
        Format::One => {
            let ports = ports(reader.header.kind, &keys.compiled);
            let places = ports.iter().flat_map(|port| port.places.clone()).collect();
            (ports.iter().map(|port| port.entry(Drift::NONE)).collect(), places)
        }
        Format::Two => {
            let entries = entries(reader)?;
            let count = entries.iter().map(|entry| entry.form.pieces.len()).sum();
            (entries, (0..count).collect())
        }
    };
    let pieces = entries
        .iter()
        .enumerate()
        .flat_map(|(owner, entry)| entry.form.pieces.iter().map(move |piece| (owner, piece.value.towers)));
    let mut order: Vec<_> = places.into_iter().zip(pieces).collect();
    order.sort_unstable();
    Ok((entries, order.into_iter().map(|(_, piece)| piece).collect()))
}

fn ports(kind: Kind, compiled: &Compiled) -> Vec<Port> {
    if kind == Kind::Request { Port::arguments(compiled) } else { Port::results(compiled) }
}

fn layout(parameters: &Parameters, towers: usize, seeded: bool) -> Layout<'_> {
    Layout { parameters, basis: Towers::first(towers), seeded }
}
