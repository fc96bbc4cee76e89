//! What linked kernels have in common, and what a secret key fixes for all that come later: the ring,
//! the primes, and how the values of each `pub type` are held.

use serde::{Deserialize, Serialize};

use crate::bootstrap::{Design, Request, SPARE_SPECIAL_BITS};
use crate::circuit::{Parameters, Towers, WIDE_BITS};
use crate::diagnostic::Invalid;
use crate::ensure;
use crate::interval::Interval;
use crate::packing::Layout;
use crate::program::StoredType;

/// A type that comes later has at least this many bits of scale times magnitude, which serve the
/// default precision on any ring.
const LEAST_LATER_BITS: f64 = 48.0;
/// Scales stay within this many bits of 1.
const MAX_SCALE_BITS: f64 = 1000.0;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Context {
    pub parameters: Parameters,
    /// The towers that are left when all levels are used up.
    pub floor: usize,
    /// The towers of the highest level. Above it lie the primes of a bootstrap, and the special ones.
    pub top: usize,
    /// The size of each level's prime. They are all alike, so any kernel can run at any of them.
    pub level_bits: u32,
    /// What the primes below and above the levels are sized for.
    pub bootstrap: Option<Request>,
    /// Of the types that there were when the context was chosen.
    pub formats: Vec<Format>,
}

/// How the values of a `pub type` are held: each part of the layout is a ciphertext of these towers and
/// this scale, whose unused slots are zero but for noise.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Format {
    pub name: String,
    pub shape: Vec<usize>,
    pub range: Interval,
    pub towers: usize,
    /// A power of two.
    pub scale: f64,
}

impl Format {
    pub fn new(stored: &StoredType, towers: usize, scale_bits: f64) -> Self {
        let StoredType { name, shape, range, .. } = stored.clone();
        let scale = libm::exp2(scale_bits.clamp(-MAX_SCALE_BITS, MAX_SCALE_BITS));
        Self { name, shape, range, towers, scale }
    }

    /// It follows from the shape alone, so that no kernel has a say in it.
    pub fn layout(&self) -> Layout {
        Layout::row_major(&self.shape)
    }

    pub fn scale_bits(&self) -> f64 {
        f64::from(libm::ilogb(self.scale))
    }

    pub fn is_of(&self, stored: &StoredType) -> bool {
        (&self.name, &self.shape, self.range) == (&stored.name, &stored.shape, stored.range)
    }
}

impl Context {
    /// The format under a type's name. One that came later is as precise as any other, and lies halfway
    /// up the levels, which leaves some to the kernels that write it and some to those that read it.
    pub fn format(&self, stored: &StoredType) -> Format {
        self.formats.iter().find(|format| format.name == stored.name).cloned().unwrap_or_else(|| {
            let size = |range: Interval| libm::floor(libm::log2(range.magnitude().max(f64::EPSILON)));
            let bits = self.formats.iter().map(|format| format.scale_bits() + size(format.range));
            let scale_bits = bits.fold(LEAST_LATER_BITS, f64::max) - size(stored.range);
            Format::new(stored, (self.floor + self.top).div_ceil(2), scale_bits)
        })
    }

    pub fn design(&self) -> Option<Design> {
        Design::new(self.bootstrap?)
    }

    /// Kernels can be compiled within a context that passes, wherever it came from.
    pub fn verify(&self) -> Result<(), Invalid> {
        let Self { parameters, floor, top, level_bits, .. } = self;
        parameters.verify()?;
        ensure!(
            0 < *floor && floor <= top && *top < parameters.primes.len(),
            "its levels are not among its primes"
        );
        let is_level = |tower| self.has_size(tower, f64::from(*level_bits));
        let levels_agree = (20..=WIDE_BITS).contains(level_bits) && (*floor..*top).all(is_level);
        ensure!(levels_agree, "its levels do not have {level_bits} bits");
        for format in &self.formats {
            let is_scale = format.scale_bits().abs() <= MAX_SCALE_BITS && libm::frexp(format.scale).0 == 0.5;
            let holds = is_scale && format.range.is_finite() && (*floor..=*top).contains(&format.towers);
            ensure!(holds, "a stored type has no valid range, level or scale");
        }
        self.bootstrap.map_or(Ok(()), |request| self.verify_bootstrap(request))
    }

    fn verify_bootstrap(&self, request: Request) -> Result<(), Invalid> {
        let parameters = &self.parameters;
        let is_sound = (request.log_n, request.period) == (parameters.log_n, parameters.slots())
            && (0.0..64.0).contains(&request.precision_bits)
            && (0.0..MAX_SCALE_BITS / 2.0).contains(&request.scale_bits);
        let design = is_sound.then(|| self.design()).flatten();
        let design = design.ok_or_else(|| Invalid("its bootstrap has no design".into()))?;
        let (base, upper) = (design.base_bits(), design.upper_bits());
        let mut sizes = (0..).zip(&base).chain((self.top..).zip(&upper));
        let fits = base.len() == self.floor && sizes.all(|(tower, &bits)| self.has_size(tower, bits));
        ensure!(fits, "its primes are not those of its bootstrap");
        let chain = self.top + upper.len();
        let largest = (0..chain).map(|tower| parameters.bits(Towers::only(tower))).fold(0.0, f64::max);
        let special = parameters.bits(Towers::range(chain..parameters.primes.len()));
        ensure!(special >= largest + SPARE_SPECIAL_BITS, "its special primes are too few for a bootstrap");
        Ok(())
    }

    /// Small primes that are 1 mod 2N are scarce, so one may be well above its size.
    fn has_size(&self, tower: usize, bits: f64) -> bool {
        let slack = if bits < f64::from(self.parameters.log_n + 14) { WIDE_BITS.into() } else { 0.5 };
        let size = self.parameters.primes.get(tower).map(|&prime| libm::log2(prime as f64));
        size.is_some_and(|size| (bits - 0.5..bits + slack).contains(&size))
    }
}
