//! From `--input` and `--weights` to a kernel's arguments.

use std::{
    borrow::Cow,
    collections::BTreeMap,
    fs::File,
    io::Read,
    path::{Path, PathBuf},
};

use ckks_ir::program::{Argument, Kind, Program};
use ckks_runtime::{
    fs, heartbeat,
    numbers::{self, Array, Weights},
};

use crate::{
    error::{Error, Result},
    flags::InputFlags,
    redundancy::{confirm, pair_by},
    supervisor,
};

/// A stream has no length to check beforehand, and `/dev/zero` has no end.
const MAX_STREAM_BYTES: u64 = 1 << 30;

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
    let files = files_by_name(program, side, flags)?;
    let streams = Streams::drain(flags.paths())?;
    let read_all = || {
        let open = |path: &PathBuf| {
            Weights::parse(streams.bytes(path)?.into_owned(), path)
                .map_err(|cause| Error::Input(cause.to_string()))
        };
        let weights = flags.weights.iter().map(open).collect::<Result<Vec<_>>>()?;
        let read_one = |argument: &Argument| {
            heartbeat::tick();
            let array = match files.get(&argument.name[..]) {
                Some(path) => {
                    from_file(argument, path, &streams, samples.filter(|_| argument.kind == Kind::Cipher))
                }
                None => from_weights(argument, &weights, &flags.weights),
            };
            Ok((argument.name.clone(), array?))
        };
        let wanted =
            program.arguments.iter().filter(|argument| side.is_none_or(|side| argument.kind == side));
        wanted.map(read_one).collect::<Result<Vec<_>>>()
    };
    let (arrays, witness) = supervisor::compiling(|| pair_by(read_all, |a, b| same(&view(a), &view(b))))?;
    for (name, array) in &arrays {
        array
            .assumptions
            .iter()
            .for_each(|assumption| supervisor::note_once(format_args!("note: `{name}`: {assumption}")));
    }
    Ok(Inputs { arrays, witness })
}

fn files_by_name<'a>(
    program: &'a Program,
    side: Option<Kind>,
    flags: &'a InputFlags,
) -> Result<BTreeMap<&'a str, &'a Path>> {
    let mut files = BTreeMap::new();
    for (name, path) in &flags.inputs {
        let spelled = name.trim_start_matches("r#").replace('.', "_");
        let mistake = match program.arguments.iter().find(|argument| argument.name == spelled) {
            None => {
                let names: Vec<&str> = program.arguments.iter().map(|argument| &argument.name[..]).collect();
                format!("`{}` has no argument `{name}`; it has {}", program.name, names.join(", "))
            }
            Some(argument) if side.is_some_and(|side| side != argument.kind) => match argument.kind {
                Kind::Cipher => format!("`{name}` is a Cipher argument: give it to `ckks encrypt`"),
                Kind::Clear => format!("`{name}` is a Plain argument: give it to `ckks run`"),
            },
            Some(argument) if files.insert(&argument.name[..], path.as_path()).is_none() => continue,
            Some(_) => format!("`{name}` is given twice"),
        };
        return Err(Error::Input(mistake));
    }
    Ok(files)
}

fn from_file(argument: &Argument, path: &Path, streams: &Streams, samples: Option<usize>) -> Result<Array> {
    let name = &argument.name;
    let bytes = streams.bytes(path)?;
    let shape: Vec<usize> = samples.into_iter().chain(argument.shape.iter().copied()).collect();
    let array = numbers::parse(&bytes, &shape)
        .map_err(|cause| Error::file(path, format!("{cause} (for `{name}`)")))?;
    for (index, sample) in array.values.chunks(argument.elements()).enumerate() {
        let place = samples.map_or(String::new(), |_| format!("sample {index}: "));
        argument.check(sample).map_err(|cause| Error::file(path, format!("{place}{cause}")))?;
    }
    Ok(array)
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
    Ok(Array { values, assumptions: Vec::new() })
}

/// What came through pipes, which can be read only once.
struct Streams<'a>(BTreeMap<&'a Path, Vec<u8>>);

impl<'a> Streams<'a> {
    fn drain(paths: impl Iterator<Item = &'a Path>) -> Result<Self> {
        let mut streams = BTreeMap::new();
        for path in paths.filter(|path| supervisor::is_stream(path)) {
            let mut bytes = Vec::new();
            supervisor::conversing(|| File::open(path)?.take(MAX_STREAM_BYTES + 1).read_to_end(&mut bytes))
                .map_err(|cause| Error::file(path, format!("cannot read: {cause}")))?;
            if bytes.len() as u64 > MAX_STREAM_BYTES {
                return Err(Error::file(path, "longer than the limit of 1 GiB for a pipe; use a file"));
            }
            streams.entry(path).or_insert(bytes);
        }
        Ok(Self(streams))
    }

    fn bytes(&self, path: &Path) -> Result<Cow<'_, [u8]>> {
        let bytes = match self.0.get(path) {
            Some(bytes) => bytes.into(),
            None => std::fs::read(path)
                .map(Cow::from)
                .map_err(|cause| Error::file(path, format!("cannot read: {cause}")))?,
        };
        if fs::is_own_format(&bytes) {
            let what =
                if fs::holds_secret_key(path) { "a secret key" } else { "keys, ciphertexts or a plan" };
            return Err(Error::file(path, format!("this file holds {what}, not numbers")));
        }
        Ok(bytes)
    }
}
