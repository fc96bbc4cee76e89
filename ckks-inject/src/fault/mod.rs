//! Faults: where one strikes, and what it does there. Both go into the log, which is enough to repeat it.

mod damage;
mod site;

use std::fmt;

use rand::Rng;
use serde::{Deserialize, Serialize};

pub use self::{
    damage::{Damage, Kind},
    site::{Atlas, Place, Site, beacon_word, position},
};
use crate::tracer::{Traced, Tracee};

/// A timer stops a thread where it stalls. Going on for up to this many instructions evens that out.
const SKID: u32 = 32;
/// How far to look for an instruction that a fault can strike.
const SEARCH: u32 = 64;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Fault {
    #[serde(flatten)]
    pub site: Site,
    pub damage: Damage,
}

impl Fault {
    /// A fault for the next instruction, if that can have one of this kind.
    pub fn draw(tracee: &Tracee, atlas: &Atlas, kind: Kind, random: &mut impl Rng) -> Traced<Option<Self>> {
        let Some(damage) = Damage::draw(tracee, kind, random)? else { return Ok(None) };
        Ok(Some(Self { site: atlas.site(tracee)?, damage }))
    }

    /// Like [`Self::draw`], a few instructions further on.
    pub fn draw_nearby(
        tracee: &mut Tracee,
        atlas: &Atlas,
        kind: Kind,
        random: &mut impl Rng,
    ) -> Traced<Option<Self>> {
        (0..random.random_range(0..SKID)).try_for_each(|_| tracee.step())?;
        for _ in 0..SEARCH {
            if kind.suits(&*tracee.instruction()?) {
                break;
            }
            tracee.step()?;
        }
        Self::draw(tracee, atlas, kind, random)
    }
}

/// A number from `low` to `high` whose logarithm is uniform.
pub fn log_uniform(random: &mut impl Rng, low: u32, high: u32) -> u32 {
    random.random_range(f64::from(low).ln()..f64::from(high + 1).ln()).exp() as u32
}

impl fmt::Display for Fault {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Site { offset, instruction, function, place, .. } = &self.site;
        writeln!(f, "{offset:#x} `{instruction}` in {}", function.as_deref().unwrap_or("a shared library"))?;
        write!(
            f,
            "  {}",
            self.site
                .operator
                .as_deref()
                .map_or(place.to_string(), |operator| format!("{operator} ({place})"))
        )?;
        let numbers = [
            ("call", self.site.call),
            ("segment", self.site.segment),
            ("line", self.site.line.map(|line| line as usize)),
        ];
        numbers
            .iter()
            .try_for_each(|(name, number)| number.map_or(Ok(()), |number| write!(f, ", {name} {number}")))?;
        write!(f, "\n  {:x?}", self.damage)
    }
}
