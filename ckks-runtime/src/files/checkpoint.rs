//! A run's live values on disk.

use std::path::Path;
use std::sync::Arc;

use ckks_ir::circuit::{Towers, ValueId};

use super::ciphertext::Layout;
use super::{Access, Carried, Kind, Reader, stage_bytes, wrap};
use crate::error::{Error, Result};
use crate::executor::{Label, Snapshot};
use crate::redundancy::{confirm, twice};
use crate::scheme::PublicSeed;

const BOUND_TO: [&str; 3] =
    ["another request or stored argument", "other weights", "another protection mode or release"];

pub struct Checkpoint<'a> {
    pub path: &'a Path,
    pub keys: &'a Carried,
    /// Hashes of the request with the stored arguments, the weights and the schedule.
    pub binding: Box<[[u8; 32]; 3]>,
}

impl Checkpoint<'_> {
    /// What the file holds. A missing one is begun now, so that a bad path shows before the work is done.
    pub fn resume(&self) -> Result<Snapshot> {
        if !self.path.exists() {
            self.save(&Snapshot { next_call: 0, values: Vec::new() })?;
        }
        twice(|| Reader::parse_file(self.path, Kind::Checkpoint, |reader| self.read(reader)))
    }

    pub fn save(&self, snapshot: &Snapshot) -> Result<()> {
        let bytes = twice(|| {
            let mut body = self.binding.concat();
            body.extend(
                [snapshot.next_call, snapshot.values.len()].map(|x| (x as u64).to_le_bytes()).concat(),
            );
            for (label, value) in &snapshot.values {
                confirm(*label == Label::new(label.id, value))?;
                body.extend(u64::from(label.id.0).to_le_bytes());
                self.layout(label.id.0.into())?.write(value, &mut body)?;
            }
            Ok(wrap(Kind::Checkpoint, self.keys.identity, &[&body]))
        })?;
        stage_bytes(self.path, Kind::Checkpoint, Access::Shared, &bytes)?.commit()
    }

    fn read(&self, reader: &mut Reader) -> Result<Snapshot> {
        for (expected, other) in self.binding.iter().zip(BOUND_TO) {
            if reader.array()? != *expected {
                let cause = format!("this checkpoint was made with {other}, or is damaged");
                return Err(Error::file(format!("{cause}: delete it, or name another file")));
            }
        }
        let (next_call, count) = (reader.number()?, reader.number()?);
        if next_call > self.keys.circuit().instructions.len() as u64 {
            return Err(Error::damaged("it lies beyond the end of the run"));
        }
        let read = |_| {
            let id = reader.number()?;
            let value = self.layout(id)?.read(reader, &PublicSeed([0; 32]), 0)?;
            Ok((Label::new(ValueId(id as u32), &value), Arc::new(value)))
        };
        Ok(Snapshot { next_call: next_call as usize, values: (0..count).map(read).collect::<Result<_>>()? })
    }

    fn layout(&self, id: u64) -> Result<Layout<'_>> {
        let circuit = self.keys.circuit();
        let value = usize::try_from(id).ok().and_then(|id| circuit.values.get(id));
        let value = value.ok_or_else(|| Error::damaged("it holds a value that the circuit lacks"))?;
        Ok(Layout { parameters: &circuit.parameters, basis: Towers::first(value.towers), seeded: false })
    }
}
