//! Flags that several commands share.

use std::{
    ffi::{OsStr, OsString},
    num::NonZeroUsize,
    path::{Path, PathBuf},
    sync::OnceLock,
};

use ckks_ir::protection::Protection;
use ckks_runtime::{
    Backend, Options,
    numbers::{Columns, Weights},
};
use clap::{
    Args,
    builder::{OsStringValueParser, PossibleValuesParser, TypedValueParser},
};

/// The path that `-` stands for.
pub const STANDARD_INPUT: &str = "/dev/stdin";

/// Which kernel to use.
#[derive(Clone, Debug, Args)]
pub struct ProgramFlags {
    /// A .ckks file, or a plan saved from a macro kernel
    #[arg(value_name = "PROGRAM")]
    pub path: PathBuf,

    /// The kernel to use, if the file has several
    #[arg(long, value_name = "NAME")]
    pub kernel: Option<String>,
}

impl ProgramFlags {
    /// How messages name it.
    pub fn file(&self) -> String {
        self.path.display().to_string()
    }
}

/// Files of numbers for a kernel's arguments.
#[derive(Clone, Debug, Default, Args)]
pub struct InputFlags {
    /// An argument, from text (a row, a column or a table) or .npy; FILE may be - for standard input
    #[arg(long = "input", value_name = "NAME=FILE", value_parser = OsStringValueParser::new().try_map(named_file))]
    pub inputs: Vec<(String, PathBuf)>,

    /// Only these columns of an argument's table: headers, numbers from 1, or ranges such as 2-9
    #[arg(long, value_name = "NAME=a,b,c", value_parser = named_columns)]
    pub columns: Vec<(String, Columns)>,

    /// A .safetensors file, or the index of its shards, that fills Plain arguments by name; a dot in a
    /// tensor's name matches _
    #[arg(long, value_name = "FILE")]
    pub weights: Vec<PathBuf>,

    #[arg(skip)]
    shards: OnceLock<Vec<PathBuf>>,
}

impl InputFlags {
    /// Every file that is read, the shards behind an index included.
    pub fn paths(&self) -> impl Iterator<Item = &Path> {
        let shards =
            self.shards.get_or_init(|| self.weights.iter().flat_map(|path| Weights::shards(path)).collect());
        self.inputs.iter().map(|(_, path)| path).chain(&self.weights).chain(shards).map(PathBuf::as_path)
    }

    /// These flags again: those of the arguments that `is_cipher` picks, and the rest.
    #[cfg(all(target_os = "linux", target_arch = "x86_64"))]
    pub fn words(&self, is_cipher: impl Fn(&str) -> bool) -> [Vec<OsString>; 2] {
        let [mut client, mut server] = [Vec::new(), Vec::new()];
        for (name, path) in &self.inputs {
            let value = OsString::from_iter([name.as_ref(), "=".as_ref(), path.as_os_str()]);
            if is_cipher(&argument_name(name)) { &mut client } else { &mut server }
                .extend(["--input".into(), value]);
        }
        for (name, columns) in &self.columns {
            let words = ["--columns".into(), format!("{name}={columns}").into()];
            if is_cipher(&argument_name(name)) { &mut client } else { &mut server }.extend(words);
        }
        server.extend(self.weights.iter().flat_map(|path| ["--weights".into(), path.into()]));
        [client, server]
    }
}

/// How the kernel spells a name that is given as `r#type` or `fc.weight`.
pub fn argument_name(given: &str) -> String {
    given.trim_start_matches("r#").replace('.', "_")
}

fn named_columns(text: &str) -> Result<(String, Columns), String> {
    let (name, columns) = (text.split_once('=').filter(|(name, _)| !name.is_empty()))
        .ok_or("give the argument's name and its columns, as in x=age,weight or x=2,3")?;
    Ok((name.into(), columns.parse::<Columns>().map_err(|cause| cause.to_string())?))
}

pub fn named_file(text: OsString) -> Result<(String, PathBuf), &'static str> {
    let mut parts = text.as_encoded_bytes().splitn(2, |&byte| byte == b'=');
    let (Some(name @ [_, ..]), Some(path @ [_, ..])) = (parts.next(), parts.next()) else {
        return Err("give the argument's name and its file, as in x=numbers.csv");
    };
    // SAFETY: the bytes are those of an `OsStr` from just after an ASCII character.
    let path = unsafe { OsStr::from_encoded_bytes_unchecked(path) };
    Ok((String::from_utf8_lossy(name).into(), if path == "-" { STANDARD_INPUT.into() } else { path.into() }))
}

/// How a kernel is checked and where it keeps checkpoints. None of it affects keys or results.
#[derive(Clone, Debug, Default, Args)]
#[command(next_help_heading = "Protection")]
pub struct PolicyFlags {
    /// How the run is checked for faults [default: the kernel's own, or sealed]
    #[arg(long, value_name = "NAME", value_parser = protection())]
    pub protection: Option<Protection>,

    /// Memory that checkpoints may take, such as 512M or 2G
    #[arg(long, value_name = "SIZE", value_parser = bytes)]
    pub checkpoint_memory: Option<u64>,

    /// Faults expected in an hour of running; a higher rate puts checkpoints closer together
    #[arg(long, value_name = "PER_HOUR", value_parser = non_negative)]
    pub fault_rate: Option<f64>,
}

/// What a kernel runs on. None of it affects results.
#[derive(Clone, Debug, Default, Args)]
#[command(next_help_heading = "Machine")]
pub struct MachineFlags {
    /// Threads to compute on [default: all cores]
    #[arg(long, value_name = "N", value_parser = threads)]
    pub threads: Option<NonZeroUsize>,

    /// The arithmetic back end; scalar always exists [default: the fastest that this CPU has]
    #[arg(long, value_name = "NAME")]
    pub backend: Option<Backend>,

    /// Memory that the run may take, such as 12G; weights that do not fit are encoded when needed
    /// [default: what is free]
    #[arg(long, value_name = "SIZE", value_parser = bytes)]
    pub memory: Option<u64>,
}

impl MachineFlags {
    pub fn options(&self) -> Options {
        let options = Options::default().backend(self.backend.unwrap_or_default());
        let options = self.threads.into_iter().fold(options, |options, count| options.threads(count.get()));
        self.memory.into_iter().fold(options, Options::memory)
    }
}

pub fn threads(text: &str) -> Result<NonZeroUsize, String> {
    const MOST: usize = 1024;
    let count = text.parse().ok().filter(|count: &NonZeroUsize| count.get() <= MOST);
    count.ok_or_else(|| format!("give a number from 1 to {MOST}"))
}

pub fn protection() -> impl TypedValueParser<Value = Protection> {
    PossibleValuesParser::new(Protection::ALL.iter().map(|mode| mode.name())).try_map(|name| name.parse())
}

/// Reads a size such as `512M` or `1.5GiB`. Every unit is a power of 1,024.
pub fn bytes(text: &str) -> Result<u64, String> {
    let lower = text.trim().to_ascii_lowercase();
    let (number, unit) = lower.split_at(lower.find(char::is_alphabetic).unwrap_or(lower.len()));
    let power = ["", "k", "m", "g", "t"]
        .iter()
        .position(|prefix| unit.strip_prefix(prefix).is_some_and(|rest| matches!(rest, "" | "b" | "ib")));
    match (number.trim().parse::<f64>(), power) {
        (Ok(number), Some(power)) if number >= 0.0 => Ok((number * (1u64 << (10 * power)) as f64) as u64),
        _ => Err("give a size such as 512M or 12G".into()),
    }
}

pub fn non_negative(text: &str) -> Result<f64, String> {
    let number = text.parse().ok().filter(|number: &f64| number.is_finite() && *number >= 0.0);
    number.ok_or_else(|| "give a number that is not negative, such as 0.01".into())
}

#[cfg(test)]
mod tests {
    use super::bytes;

    #[test]
    fn sizes_take_binary_units() {
        assert_eq!(bytes("4096"), Ok(4096));
        assert_eq!(bytes("512M"), Ok(512 << 20));
        assert_eq!(bytes("1.5 GiB"), Ok(3 << 29));
        for bad in ["", "G", "-1G", "12 parsecs", "nan"] {
            assert!(bytes(bad).is_err(), "{bad}");
        }
    }
}
