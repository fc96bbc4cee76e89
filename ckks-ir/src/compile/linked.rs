//! The search for a context that serves all of a group of linked kernels.

use super::compiled::Compiled;
use super::goals::goals;
use super::passes::{Lowered, invalid};
use super::rings::{Rings, USUAL_LOG_N};
use super::{refusal, within};
use crate::circuit::MAX_LOG_N;
use crate::diagnostic::Diagnostic;
use crate::levels::{Choice, Headroom, Limits, Member, Search, Sharing};
use crate::program::{Params, Program, Stored, StoredType};
use crate::stored::Context;

/// A smaller ring has no room for kernels that are added later.
const LEAST_LOG_N: u32 = 14;
/// Headroom is given up only where nothing fits with it.
const HEADROOMS: [Headroom; 2] = [Headroom { bits: 4.0, levels: 2 }, Headroom { bits: 0.0, levels: 0 }];
/// The bits beyond the kernels' precision at which a bootstrap is tried.
const BOOTSTRAP_BITS: [f64; 9] = [2.0, 4.0, 6.0, 8.0, 10.0, 13.0, 16.0, 20.0, 24.0];

/// An error, and the index of the kernel that it is about.
pub type Refusal = (usize, Diagnostic);

/// One try at a context.
#[derive(Clone, Copy)]
struct Attempt {
    limits: Limits,
    headroom: Headroom,
    bootstraps: bool,
    /// A kernel with `bound`s may hold its precision between those.
    stretches: bool,
}

/// Compiles kernels that all have the same pins. Each comes out as [`within`](within::within) would make it.
pub fn linked(programs: &[&Program]) -> Result<Vec<Compiled>, Refusal> {
    let mut types: Vec<StoredType> = Vec::new();
    for (index, program) in programs.iter().enumerate() {
        let checked = program.verify().map_err(invalid(program, "program"));
        checked.and(refusal::check_pins(&program.settings)).map_err(|mistake| (index, mistake))?;
        for stored in &program.stored.types {
            types.extend((!types.iter().any(|known| known.name == stored.name)).then(|| stored.clone()));
        }
    }
    let programs: Vec<Program> =
        programs.iter().map(|program| within::as_precise_as_its_types(program)).collect();
    let Some(first) = programs.first() else { return Ok(Vec::new()) };
    let mut rings: Vec<Rings> = programs.iter().map(Rings::new).collect();
    for attempt in attempts(first.settings.params) {
        let lowered = rings.iter_mut().map(|rings| rings.lowered(attempt.limits.log_n).ok());
        let Some(lowered) = lowered.collect::<Option<Vec<&Lowered>>>() else { continue };
        if let Some((context, choices)) = attempt.run(&programs, &lowered, &types) {
            let emit = |(index, choice)| {
                within::emit(&programs[index], lowered[index], choice, &context)
                    .map_err(|mistake| (index, mistake))
            };
            return choices.iter().enumerate().map(emit).collect();
        }
    }
    Err(explain(&programs))
}

/// The smallest ring without a bootstrap comes first, since stored values are smallest there.
fn attempts(pins: Params) -> Vec<Attempt> {
    let chains: Vec<(u32, bool)> = match pins.log_n {
        Some(log_n) => vec![(log_n, false), (log_n, true)],
        None => {
            let large = [(USUAL_LOG_N, true), (MAX_LOG_N, false), (MAX_LOG_N, true)];
            (LEAST_LOG_N..=USUAL_LOG_N).map(|log_n| (log_n, false)).chain(large).collect()
        }
    };
    // A waiver of security is taken up on a pinned ring, or else as a last resort.
    let mut waivers = vec![pins.insecure && pins.log_n.is_some(), pins.insecure];
    waivers.dedup();
    let mut all = Vec::new();
    for stretches in [false, true] {
        for &unlimited in &waivers {
            for headroom in HEADROOMS {
                all.extend(chains.iter().map(|&(log_n, bootstraps)| Attempt {
                    limits: Limits { log_n, pins, unlimited },
                    headroom,
                    bootstraps,
                    stretches,
                }));
            }
        }
    }
    all
}

impl Attempt {
    fn run(
        &self,
        programs: &[Program],
        lowered: &[&Lowered],
        types: &[StoredType],
    ) -> Option<(Context, Vec<Choice>)> {
        let mut members = Vec::new();
        for (program, Lowered { analysis, .. }) in programs.iter().zip(lowered) {
            let (precision, stretches) =
                (program.settings.precision, self.stretches && analysis.has_bounds());
            let goal = goals(precision, precision, stretches).nth(stretches.into())?;
            let search = Search::new(analysis, &self.limits, goal, precision.into())?;
            let index = |own: &StoredType| types.iter().position(|stored| stored.name == own.name);
            members.push(Member {
                search,
                types: program.stored.types.iter().map(index).collect::<Option<_>>()?,
            });
        }
        let sharing = Sharing::new(&members, types, &self.limits, self.headroom, self.bootstraps)?;
        let serves = |context: Context| {
            let choose = |(program, lowered): (&Program, &&Lowered)| {
                within::choose(program, lowered, &context)
                    .ok()
                    .filter(|choice| self.stretches || !choice.per_stretch)
            };
            let choices = programs.iter().zip(lowered).map(choose).collect::<Option<_>>()?;
            Some((context, choices))
        };
        if !self.bootstraps {
            return sharing.shallow().and_then(serves);
        }
        let precision = f64::from(programs.iter().map(|program| program.settings.precision).min()?);
        BOOTSTRAP_BITS.into_iter().filter_map(|bits| sharing.deep(precision + bits)).find_map(serves)
    }
}

/// Blames a kernel that has no parameters even on its own, or else what they share.
fn explain(programs: &[Program]) -> Refusal {
    for (index, program) in programs.iter().enumerate() {
        let alone = Program { stored: Stored::default(), ..program.clone() };
        let rings = &mut Rings::new(&alone);
        match rings.cheapest(alone.settings.precision, alone.settings.params) {
            Ok(Some(_)) => {}
            Ok(None) => return (index, refusal::explain(rings).unwrap_or_else(|mistake| mistake)),
            Err(mistake) => return (index, mistake),
        }
    }
    let (names, settings) =
        (programs.iter().map(|program| format!("`{}`", program.name)), &programs[0].settings);
    let message = format!(
        "no parameters serve {} together with their stored types, which take a bootstrap if a round trip uses up levels",
        names.collect::<Vec<_>>().join(", ")
    );
    let (origin, help) =
        if settings.params == (Params { insecure: settings.params.insecure, ..Params::default() }) {
            (
                settings.precision_origin,
                "lower the highest #[precision] among them, or narrow the ranges of the types",
            )
        } else {
            (
                settings.params_origin,
                "pin less or lower #[precision]; a test may go below 128-bit security with `insecure`",
            )
        };
    (0, Diagnostic::new(origin, message, help))
}
