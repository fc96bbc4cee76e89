//! From `--input`, `--columns` and `--weights` to a kernel's arguments.

mod streams;
mod tables;

use std::{collections::BTreeMap, path::PathBuf};

use ckks_ir::program::{Argument, Kind, Program};
use ckks_runtime::{
    heartbeat,
    numbers::{Array, Weights},
};

use self::{streams::Streams, tables::Table};
use crate::{
    error::{Error, Result},
    flags::InputFlags,
    supervisor,
    twice::{self, confirm, pair_by},
};

/// Arrays in the kernel's order, each read and parsed twice. Both copies are kept.
pub struct Inputs {
    arrays: Vec<(String, Array)>,
    witness: Vec<(String, Array)>,
}

impl Inputs {
    /// Lends the arrays by name, and makes sure afterwards that what was lent is what was read.
    pub fn lend<T>(&self, borrower: impl FnOnce(&[(&str, &[f64])]) -> Result<T>) -> Result<T> {
        let lent = view(&self.arrays);
        let outcome = borrower(&lent)?;
        confirm(same(&lent, &view(&self.witness))).map(|()| outcome)
    }

    pub fn arrays(&self) -> Vec<&[f64]> {
        self.arrays.iter().map(|(_, array)| &array.values[..]).collect()
    }
}

fn view(arrays: &[(String, Array)]) -> Vec<(&str, &[f64])> {
    arrays.iter().map(|(name, array)| (&name[..], &array.values[..])).collect()
}

fn same(a: &[(&str, &[f64])], b: &[(&str, &[f64])]) -> bool {
    std::hint::black_box(a) == b
}

/// Reads the arguments of one kind, or all of them, and checks their ranges.
pub fn read(program: &Program, side: Option<Kind>, flags: &InputFlags) -> Result<Inputs> {
    read_samples(program, side, flags, None)
}

/// [`read`], where the file of each `Cipher` argument may hold several samples along its first axis.
pub fn read_samples(
    program: &Program,
    side: Option<Kind>,
    flags: &InputFlags,
    samples: Option<usize>,
) -> Result<Inputs> {
    let wanted = program.arguments.iter().filter(|argument| side.is_none_or(|side| argument.kind == side));
    read_these(&wanted.collect::<Vec<_>>(), &tables::by_name(program, side, flags)?, flags, samples)
}

/// Reads only the `Cipher` arguments that the flags name.
pub fn read_given(program: &Program, flags: &InputFlags) -> Result<Inputs> {
    let tables = tables::by_name(program, Some(Kind::Cipher), flags)?;
    let wanted = program.arguments.iter().filter(|argument| tables.contains_key(&argument.name[..]));
    read_these(&wanted.collect::<Vec<_>>(), &tables, flags, None)
}

fn read_these(
    wanted: &[&Argument],
    tables: &BTreeMap<&str, Table>,
    flags: &InputFlags,
    samples: Option<usize>,
) -> Result<Inputs> {
    let streams = Streams::drain(flags.paths())?;
    let read_all = || {
        let open = |path: &PathBuf| {
            Weights::parse(streams.bytes(path)?.into_owned(), path)
                .map_err(|cause| Error::Input(cause.to_string()))
        };
        let weights = flags.weights.iter().map(open).collect::<Result<Vec<_>>>()?;
        let read_one = |argument: &Argument| {
            heartbeat::tick();
            let array = match tables.get(&argument.name[..]) {
                Some(table) => {
                    let samples = samples.filter(|_| argument.kind == Kind::Cipher);
                    table.parse(&streams.bytes(table.path)?, argument, samples)
                }
                None => from_weights(argument, &weights, &flags.weights),
            };
            Ok((argument.name.clone(), array?))
        };
        wanted.iter().copied().map(read_one).collect::<Result<Vec<_>>>()
    };
    let read_twice = || pair_by(read_all, |a, b| same(&view(a), &view(b)));
    let (arrays, witness) = supervisor::compiling(|| twice::reading(flags.paths(), read_twice))?;
    for (name, array) in &arrays {
        array
            .assumptions
            .iter()
            .for_each(|assumption| supervisor::note_once(format_args!("note: `{name}`: {assumption}")));
    }
    Ok(Inputs { arrays, witness })
}

fn from_weights(argument: &Argument, weights: &[Weights], paths: &[PathBuf]) -> Result<Array> {
    let name = &argument.name;
    let mut holders = weights.iter().zip(paths).filter(|(file, _)| file.contains(name));
    // With no holder, the first file's refusal lists what it does have.
    let (file, path) =
        match (argument.kind, holders.next().or(weights.iter().zip(paths).next()), holders.next()) {
            (Kind::Clear, Some(holder), None) => holder,
            (Kind::Clear, Some((_, first)), Some((_, second))) => {
                return Err(Error::file(
                    second,
                    format!("has a tensor for `{name}`, and so has {}", first.display()),
                ));
            }
            (kind, ..) => {
                let or_weights = if kind == Kind::Clear { " or --weights FILE.safetensors" } else { "" };
                return Err(Error::Input(format!(
                    "the argument `{name}` is missing: give --input {name}=FILE{or_weights}"
                )));
            }
        };
    let values = file.get(name, &argument.shape).map_err(|cause| Error::Input(cause.to_string()))?;
    argument.check(&values).map_err(|cause| Error::file(path, cause))?;
    Ok(values.into())
}
