//! Chooses the digits and special primes of the keys.

use super::sizes::{MAX_SPECIAL, SWITCH_NOISE_TOWERS};
use super::workload::{Work, Workload};
use crate::circuit::{Costs, Key, KeyShape, Parameters, Purpose, Towers};

/// The bits by which `P` may fall short of a digit in a relinearisation. Its noise is divided by a
/// prime straight away, and this leaves it far below the rounding of that division.
pub const RELINEARISATION_SHORTFALL: f64 = 12.0;
/// What a byte of key counts for beside the time of a run: it is made, sent and held once.
pub const SECONDS_PER_KEY_BYTE: f64 = 1e-9;

/// The shapes of the keys outside bootstraps. `None` where there is no such key.
#[derive(Clone, Copy, Debug)]
pub struct Keys {
    pub rotation: Option<KeyShape>,
    pub relinearisation: Option<KeyShape>,
    /// The seconds of all steps under these, and what the keys count for.
    pub cost: f64,
}

impl Keys {
    /// For workloads whose level 0 has `floor` towers. `None` if the primes above them are too few.
    pub fn choose(parameters: &Parameters, [maps, others]: &[Workload; 2], floor: usize) -> Option<Self> {
        // A digit may exceed P by half a bit beyond its shortfall, which doubles the variance.
        let quiet = |towers: usize| 0.5 * libm::log2(SWITCH_NOISE_TOWERS / 2.0 / towers as f64);
        let (rotation, rotating) = cheapest(parameters, maps, floor, quiet)?;
        let (relinearisation, rest) = cheapest(parameters, others, floor, |_| RELINEARISATION_SHORTFALL)?;
        Some(Self { rotation, relinearisation, cost: rotating + rest })
    }
}

fn cheapest(
    parameters: &Parameters,
    workload: &Workload,
    floor: usize,
    shortfall: impl Fn(usize) -> f64,
) -> Option<(Option<KeyShape>, f64)> {
    let costs = Costs::new(parameters);
    let price = |shape: KeyShape| -> f64 {
        let levels = (floor..).zip(workload.work.iter().zip(&workload.keys));
        let busy = levels.filter(|(_, (work, _))| **work != Work::default());
        busy.map(|(towers, (work, &keys))| {
            let key =
                Key { purpose: Purpose::Relinearise, towers, digit: shape.digit, special: shape.special };
            let bytes = keys as f64 * key.bytes(parameters.log_n) as f64;
            work.seconds(&Work::prices(&costs, towers, shape)) + bytes * SECONDS_PER_KEY_BYTE
        })
        .sum()
    };
    let Some(towers) = workload.keys.iter().rposition(|&keys| keys > 0).map(|level| floor + level) else {
        return Some((None, price(KeyShape { towers: 0, digit: usize::MAX >> 1, special: Towers::NONE })));
    };
    let shapes = KeyShape::all(parameters, towers, shortfall(towers));
    let priced =
        shapes.into_iter().filter(|shape| shape.special.len() <= MAX_SPECIAL).map(|s| (Some(s), price(s)));
    priced.min_by(|a, b| a.1.total_cmp(&b.1))
}
