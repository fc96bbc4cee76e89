//! Lays out the modulus chain: the base, the levels, what bootstraps consume, and the special primes.

use std::collections::BTreeMap;
use std::ops::Range;

use super::keys::{Keys, SECONDS_PER_KEY_BYTE};
use super::placement::Placement;
use super::sizes::{MAX_SPECIAL, Size};
use super::workload::{Work, Workload};
use crate::bootstrap::{Design, SPARE_SPECIAL_BITS, special_bits};
use crate::circuit::noise::{Noise, TAIL};
use crate::circuit::security::max_modulus_bits;
use crate::circuit::{MAX_PRIMES, NARROW_BITS, Parameters, PrimeSource, Towers};
use crate::program::Params;
use crate::steps::{Steps, Value};

/// Primes are found just above their size, which must therefore stop this short of a limit.
pub const HEADROOM: f64 = 0.01;
const NARROW: f64 = NARROW_BITS as f64 - HEADROOM;

#[derive(Clone, Debug)]
pub struct Chain {
    pub parameters: Parameters,
    /// The towers of level 0.
    pub floor: usize,
    /// The towers of the highest level, which a bootstrap leaves.
    pub top: usize,
    pub keys: Keys,
    pub design: Option<Design>,
    /// The seconds of a run, and what its keys count for.
    pub cost: f64,
}

impl Chain {
    /// The primes that ciphertexts have at their highest, which is within a bootstrap if there is one.
    pub fn towers(&self) -> usize {
        self.top + self.design.as_ref().map_or(0, |design| design.upper_bits().len())
    }
}

/// What any chain on one ring must respect.
#[derive(Clone, Copy, Debug)]
pub struct Limits {
    pub log_n: u32,
    pub pins: Params,
    /// Whether to exceed what 128-bit security allows.
    pub unlimited: bool,
}

impl Limits {
    /// The most bits of all primes together.
    pub fn modulus_bits(&self) -> f64 {
        if self.unlimited { f64::INFINITY } else { f64::from(max_modulus_bits(self.log_n)) }
    }

    /// The most bits of a level's prime. Two narrow primes are faster than one wide one.
    pub fn capacity(&self) -> f64 {
        self.pins.scale_bits.map_or(NARROW, |bits| f64::from(bits) - HEADROOM)
    }

    pub fn fits(&self, sizes: &[f64]) -> Option<()> {
        (sizes.len() < MAX_PRIMES && sizes.iter().sum::<f64>() < self.modulus_bits()).then_some(())
    }

    /// The primes of a bootstrap, with levels of these sizes between them and special primes on top.
    pub fn around_bootstrap(
        &self,
        design: &Design,
        levels: &[f64],
        source: &mut PrimeSource,
    ) -> Option<Parameters> {
        let (base, upper) = (design.base_bits(), design.upper_bits());
        self.fits(&[&base[..], levels, &upper].concat())?;
        source.restock();
        let mut primes: Vec<u64> = base.iter().map(|&bits| source.near(bits)).collect();
        primes.extend(levels.iter().map(|&bits| source.above(bits)));
        primes.extend(upper.iter().map(|&bits| source.near(bits)));
        let mut parameters = Parameters { log_n: self.log_n, primes, insecure: self.pins.insecure };

        let (count, bits) = (parameters.primes.len(), parameters.modulus_bits());
        let largest = libm::log2(*parameters.primes.iter().max()? as f64);
        for size in special_bits((self.modulus_bits() - bits).min(bits / 2.0)) {
            parameters.primes.push(source.below(size)?);
        }
        parameters.primes.truncate(MAX_PRIMES);
        if parameters.bits(Towers::range(count..parameters.primes.len())) < largest + SPARE_SPECIAL_BITS {
            return None;
        }
        Some(parameters)
    }

    /// Below this, primes that are 1 mod 2N are scarce.
    fn least_bits(&self) -> f64 {
        f64::from(self.log_n + 10)
    }

    /// The fewest narrow primes of one size that make up `bits`.
    pub fn split(&self, bits: f64) -> Vec<f64> {
        let count = libm::ceil(bits / NARROW).clamp(0.0, MAX_PRIMES as f64 + 1.0);
        vec![(bits / count).max(self.least_bits()); count as usize]
    }
}

/// The bits of modulus that a value needs in order to be decrypted.
pub fn decryption_bits(steps: &Steps, sizes: &[Size], value: Value, log_n: u32) -> f64 {
    let slots = libm::exp2(sizes[steps.step_of(value)].cap) * steps.slots(value).peak;
    // One bit for the sign, and one for errors, which at the lowest precision rival the value.
    libm::log2(slots.max(TAIL * Noise::new(log_n).fresh())) + 2.0
}

/// The bits of a value's slots as a bootstrap takes it in.
pub fn entry_bits(steps: &Steps, sizes: &[Size], value: Value) -> f64 {
    sizes[steps.step_of(value)].cap + libm::log2(steps.bootstrap_bound(value))
}

/// Builds the chains for one set of sizes.
pub struct ChainBuilder<'a> {
    pub steps: &'a Steps,
    pub sizes: &'a [Size],
    pub works: &'a [Work],
    pub limits: &'a Limits,
}

impl ChainBuilder<'_> {
    /// What the base must hold for the outputs.
    pub fn output_bits(&self) -> f64 {
        let bits = |value| decryption_bits(self.steps, self.sizes, value, self.limits.log_n);
        self.steps.outputs.iter().map(|(term, _)| bits(term.value)).fold(0.0, f64::max)
    }

    /// A chain with no bootstrap, if one fits. The primes of its base are wider by up to `spare_bits` in all.
    pub fn shallow(&self, placement: &Placement, source: &mut PrimeSource, spare_bits: f64) -> Option<Chain> {
        let (limits, bits) = (self.limits, self.output_bits());
        let first = limits.pins.first_bits.map(|first| f64::from(first) - HEADROOM);
        let mut sizes = Vec::from_iter(first);
        let narrow = limits.split(bits - first.unwrap_or(0.0));
        let (count, needed) = (narrow.len() as f64, bits + spare_bits - first.unwrap_or(0.0));
        sizes.extend(narrow.into_iter().map(|size| (needed / count).min(NARROW).max(size)));
        // A base that is left to the compiler counts as one prime, however it is made up.
        let levels = self.level_bits(placement, if first.is_some() { sizes.len() } else { 1 })?;
        // Levels that are pinned but not needed lie at the bottom, so the kernel runs at the top.
        sizes.extend(levels);
        let (top, floor) = (sizes.len(), sizes.len() - placement.top);
        limits.fits(&sizes)?;
        source.restock();
        let primes = sizes.iter().map(|&bits| source.above(bits)).collect();
        let mut parameters = Parameters { log_n: limits.log_n, primes, insecure: limits.pins.insecure };

        let workloads = Workload::both(self.steps, self.works, self.sizes, placement);
        let room = limits.modulus_bits() - parameters.modulus_bits() - HEADROOM;
        let size = |count: usize| (room / count as f64).min(NARROW);
        let counts =
            (0..=MAX_SPECIAL.min(MAX_PRIMES - top)).filter(|&count| size(count) >= limits.least_bits());
        let priced = counts.filter_map(|count| {
            let mut draft = parameters.clone();
            draft.primes.resize(top + count, libm::exp2(size(count)) as u64);
            Some((count, Keys::choose(&draft, &workloads, floor)?.cost))
        });
        let (count, _) = priced.min_by(|a, b| a.1.total_cmp(&b.1))?;
        for _ in 0..count {
            parameters.primes.push(source.below(size(count))?);
        }
        let keys = Keys::choose(&parameters, &workloads, floor)?;
        // Inputs and outputs cost something even where nothing else does.
        let traffic = ((self.steps.outputs.len() * top) << limits.log_n) as f64 * 16.0 * SECONDS_PER_KEY_BYTE;
        Some(Chain { parameters, floor, top, keys, design: None, cost: keys.cost + traffic })
    }

    /// A chain around this design of bootstrap, if one fits.
    pub fn deep(&self, placement: &Placement, design: Design, source: &mut PrimeSource) -> Option<Chain> {
        let (limits, base, upper) = (self.limits, design.base_bits(), design.upper_bits());
        let mut levels = self.level_bits(placement, base.len() + upper.len())?;
        // Idle levels go on top, since the base must be right below the level that is bootstrapped.
        let idle = levels.len() - placement.top;
        levels.rotate_left(idle);
        let (floor, top) = (base.len(), base.len() + levels.len());
        let parameters = limits.around_bootstrap(&design, &levels, source)?;
        self.priced(parameters, floor..top, placement, Some(design))
    }

    /// The chain of these primes, with its levels at these towers. `None` if keys need more primes.
    pub fn priced(
        &self,
        parameters: Parameters,
        levels: Range<usize>,
        placement: &Placement,
        design: Option<Design>,
    ) -> Option<Chain> {
        let (floor, top) = (levels.start, levels.end);
        let keys =
            Keys::choose(&parameters, &Workload::both(self.steps, self.works, self.sizes, placement), floor)?;
        let Some(design) = design else {
            return Some(Chain { parameters, floor, top, keys, design, cost: keys.cost });
        };
        let mut periods: BTreeMap<usize, f64> = BTreeMap::new();
        placement
            .refreshed
            .iter()
            .for_each(|&value| *periods.entry(self.steps.slots(value).period).or_default() += 1.0);
        let seconds: f64 =
            periods.iter().map(|(&period, count)| count * design.seconds(&parameters, top, period)).sum();
        let bytes = design.key_bytes(&parameters, top, *periods.last_key_value()?.0);
        let cost = keys.cost + seconds + bytes as f64 * SECONDS_PER_KEY_BYTE;
        Some(Chain { parameters, floor, top, keys, design: Some(design), cost })
    }

    /// The sizes of the levels' primes from the bottom up. If `levels` is pinned, idle ones come
    /// first, so that with `others` more primes the chain has that many.
    fn level_bits(&self, placement: &Placement, others: usize) -> Option<Vec<f64>> {
        let limits = self.limits;
        let least = if limits.pins.scale_bits.is_some() { limits.capacity() } else { limits.least_bits() };
        let mut bits = vec![least; placement.top];
        for (index, _) in self.steps.live() {
            let (level, Size { depth, prime_bits, .. }) = (placement.levels[index], self.sizes[index]);
            bits[level..level + depth].iter_mut().for_each(|bits| *bits = bits.max(prime_bits));
        }
        let Some(levels) = limits.pins.levels else { return Some(bits) };
        let idle = (levels as usize + 1).checked_sub(others + bits.len())?;
        Some([vec![bits.iter().copied().fold(least, f64::max); idle], bits].concat())
    }
}
