//! Flags that several commands share.

use std::{num::NonZeroUsize, path::PathBuf};

use ckks_ir::protection::Protection;
use clap::{
    Args,
    builder::{PossibleValuesParser, TypedValueParser},
};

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
    #[arg(long, value_name = "PER_HOUR", value_parser = rate)]
    pub fault_rate: Option<f64>,
}

/// What a kernel runs on. None of it affects results.
#[derive(Clone, Debug, Default, Args)]
#[command(next_help_heading = "Machine")]
pub struct MachineFlags {
    /// Threads to compute on [default: all cores]
    #[arg(long, value_name = "N")]
    pub threads: Option<NonZeroUsize>,

    /// The arithmetic back end; scalar always exists [default: the fastest that this CPU has]
    #[arg(long, value_name = "NAME")]
    pub backend: Option<String>,

    /// Memory that the run may take, such as 12G; weights that do not fit are encoded when needed
    /// [default: what is free]
    #[arg(long, value_name = "SIZE", value_parser = bytes)]
    pub memory: Option<u64>,
}

fn protection() -> impl TypedValueParser<Value = Protection> {
    PossibleValuesParser::new(Protection::ALL.iter().map(|mode| mode.name())).try_map(|name| name.parse())
}

/// Reads a size such as `512M` or `1.5GiB`. Every unit is a power of 1,024.
fn bytes(text: &str) -> Result<u64, String> {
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

fn rate(text: &str) -> Result<f64, String> {
    let rate = text.parse().ok().filter(|rate: &f64| rate.is_finite() && *rate >= 0.0);
    rate.ok_or_else(|| "give a number that is not negative, such as 0.01".into())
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
