//! The `ckks` command, tested as a user runs it. One binary, since each costs a link.

mod cases;
mod examples;
mod harness;
#[cfg(all(target_os = "linux", target_arch = "x86_64"))]
mod inject;
mod lola;
mod numbers_in;
#[cfg(target_os = "linux")]
mod outputs;
#[cfg(target_os = "linux")]
mod processes;
#[cfg(target_os = "linux")]
mod reference_digits;
mod refusals;
mod serving;
mod stages;
mod stored;
#[cfg(target_os = "linux")]
mod supervision;
#[cfg(unix)]
mod tutorial;
#[cfg(target_os = "linux")]
mod waiting;
mod warnings;
