//! Says why a kernel has no parameters, and what would have some.

use std::ops::RangeInclusive;

use super::rings::Rings;
use crate::circuit::security::max_modulus_bits;
use crate::circuit::{MAX_LOG_N, MIN_LOG_N, Towers, WIDE_BITS};
use crate::diagnostic::Diagnostic;
use crate::levels::Chain;
use crate::program::{Params, Settings};

const PRIME_BITS: RangeInclusive<u32> = 20..=WIDE_BITS;
const MAX_LEVELS: u32 = 120;

pub fn check_pins(settings: &Settings) -> Result<(), Diagnostic> {
    let Params { log_n, levels, scale_bits, first_bits, .. } = settings.params;
    let pins = [
        ("log_n", log_n, MIN_LOG_N..=MAX_LOG_N),
        ("levels", levels, 0..=MAX_LEVELS),
        ("scale_bits", scale_bits, PRIME_BITS),
        ("first_bits", first_bits, PRIME_BITS),
    ];
    for (name, pin, allowed) in pins {
        if let Some(value) = pin.filter(|value| !allowed.contains(value)) {
            let help =
                format!("choose from {} to {}, or leave it to the compiler", allowed.start(), allowed.end());
            return Err(Diagnostic::new(
                settings.params_origin,
                format!("`{name} = {value}` is beyond the limit"),
                help,
            ));
        }
    }
    Ok(())
}

/// Finds the least change under which the kernel compiles.
pub fn explain(rings: &mut Rings) -> Result<Diagnostic, Diagnostic> {
    let Settings { precision, params: pins, precision_origin, params_origin } = rings.program.settings;
    let reachable = most_precision(rings, precision, pins)?;
    let or_lower = reachable.map_or(String::new(), |bits| format!(", or ask for `#[precision({bits})]`"));
    let free = Params { insecure: pins.insecure, ..Params::default() };
    if pins != free {
        let unpinned = rings.cheapest(precision, free)?.map(|choice| choice.chain);
        let suggestion = unpinned.as_ref().map_or(String::new(), |chain| {
            let Chain { parameters, floor, top, .. } = chain;
            let largest = parameters.primes[*floor..*top].iter().max();
            let scale =
                largest.map_or(String::new(), |prime| format!(", scale_bits = {}", prime.ilog2() + 1));
            format!(
                " (the compiler would take `log_n = {}, levels = {}{scale}`)",
                parameters.log_n,
                chain.towers() - 1
            )
        });
        let waived = if pins.insecure {
            None
        } else {
            rings.cheapest(precision, Params { insecure: true, ..pins })?
        };
        if let Some(choice) = waived.filter(|_| unpinned.is_some() || pins.log_n.is_some()) {
            let log_n = pins.log_n.unwrap_or(MAX_LOG_N);
            let message = format!(
                "these parameters are below 128-bit security: they need {:.0} bits of modulus and a special prime, and \
                 `log_n = {log_n}` allows {} in all",
                choice.chain.parameters.bits(Towers::first(choice.chain.towers())),
                max_modulus_bits(log_n)
            );
            let help = format!(
                "raise `log_n` or pin less{suggestion}{or_lower}; for a test, add `insecure` to the list"
            );
            return Ok(Diagnostic::new(params_origin, message, help));
        }
        if unpinned.is_some() {
            let message = format!(
                "these parameters leave too few levels, or too small ones, for this kernel at a precision of {precision} bits"
            );
            return Ok(Diagnostic::new(
                params_origin,
                message,
                format!("raise `levels` or `scale_bits`, or pin less{suggestion}{or_lower}"),
            ));
        }
    }
    let message = format!("a precision of {precision} bits is out of reach");
    let bounds = "use `bound(x, lo, hi)` along the way, so that the precision need only hold between bounds";
    let help = match reachable {
        Some(bits) => format!("the most for this kernel is `#[precision({bits})]`; if it is deep, {bounds}"),
        None => format!("in the worst case errors here grow beyond any precision; {bounds}"),
    };
    Ok(Diagnostic::new(precision_origin, message, help))
}

/// The highest precision below `failed` that has a plan.
fn most_precision(rings: &mut Rings, mut failed: u32, pins: Params) -> Result<Option<u32>, Diagnostic> {
    let mut reached = 0;
    while failed > reached + 1 {
        let middle = reached.midpoint(failed);
        *(if rings.cheapest(middle, pins)?.is_some() { &mut reached } else { &mut failed }) = middle;
    }
    Ok((reached > 0).then_some(reached))
}
