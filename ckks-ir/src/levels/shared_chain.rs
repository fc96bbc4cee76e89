//! The primes that linked kernels share. All levels are of one size, so that any kernel can run at any.

use super::chain::{HEADROOM, Limits};
use super::linked::Sharing;
use super::search::{USUAL_LEVELS, USUAL_SPECIAL_BITS};
use crate::bootstrap::{Design, Request, special_bits};
use crate::circuit::{MAX_PRIMES, NARROW_BITS, Parameters, PrimeSource};
use crate::stored::{Context, Format};

/// The special primes of a chain with no bootstrap need come to no more than this.
const MAX_SPECIAL_BITS: f64 = 201.0;

impl Sharing<'_> {
    /// A context with no bootstrap, if one fits.
    pub fn shallow(&self) -> Option<Context> {
        let limits = self.limits;
        (!self.needs_bootstrap).then_some(())?;
        let first = limits.pins.first_bits.map(|first| f64::from(first) - HEADROOM);
        let mut sizes = Vec::from_iter(first);
        let narrow = limits.split(self.output_bits - first.unwrap_or(0.0)).len();
        sizes.resize(sizes.len() + narrow, f64::from(NARROW_BITS) - HEADROOM);
        let floor = sizes.len();
        let levels = match limits.pins.levels {
            // A base that is left to the compiler counts as one prime, however it is made up.
            Some(levels) => (levels as usize + 1).checked_sub(if first.is_some() { floor } else { 1 })?,
            None => self.span.max(1) + self.headroom.levels,
        };
        let spare = levels.checked_sub(self.span)?;
        sizes.resize(floor + levels, limits.capacity());
        limits.fits(&sizes)?;

        let source = &mut PrimeSource::new(limits.log_n);
        let primes = sizes.iter().map(|&bits| source.above(bits)).collect();
        let mut parameters = Parameters { log_n: limits.log_n, primes, insecure: limits.pins.insecure };
        let special = special_bits((limits.modulus_bits() - parameters.modulus_bits()).min(MAX_SPECIAL_BITS));
        // Even if no kernel switches keys yet, one that comes later will.
        (special.iter().sum::<f64>() >= limits.capacity()).then_some(())?;
        for bits in special.into_iter().take(MAX_PRIMES - sizes.len()) {
            parameters.primes.push(source.below(bits)?);
        }
        Some(self.context(parameters, floor, levels, spare, None))
    }

    /// A context with a bootstrap of this precision, if one fits.
    pub fn deep(&self, precision_bits: f64) -> Option<Context> {
        let Limits { log_n, pins, .. } = *self.limits;
        let request = Request {
            log_n,
            period: 1 << (log_n - 1),
            precision_bits,
            scale_bits: self.entry_bits.max(self.output_bits) + self.headroom.bits,
            first_bits: pins.first_bits.map(f64::from),
        };
        let design = Design::new(request)?;
        let own = [design.base_bits(), design.upper_bits()].concat();
        let room = self.limits.modulus_bits() - own.iter().sum::<f64>() - USUAL_SPECIAL_BITS;
        let most = if room.is_finite() { room / self.limits.capacity() } else { USUAL_LEVELS };
        let levels = match pins.levels {
            Some(levels) => (levels as usize + 1).checked_sub(own.len())?,
            None => (self.span + self.headroom.levels).min(most as usize).max(self.widest).max(1),
        };
        let sizes = vec![self.limits.capacity(); levels];
        let parameters = self.limits.around_bootstrap(&design, &sizes, &mut PrimeSource::new(log_n))?;
        Some(self.context(parameters, design.input_towers(), levels, self.headroom.levels, Some(request)))
    }

    /// All types lie `spare` levels above their need, so each kernel still spans what it did.
    fn context(
        &self,
        parameters: Parameters,
        floor: usize,
        levels: usize,
        spare: usize,
        bootstrap: Option<Request>,
    ) -> Context {
        let format = |(index, stored)| {
            let level: usize = self.levels[index];
            Format::new(stored, floor + (level + spare).min(levels), self.scales[index])
        };
        let formats = self.types.iter().enumerate().map(format).collect();
        let level_bits = self.limits.pins.scale_bits.unwrap_or(NARROW_BITS);
        Context { parameters, floor, top: floor + levels, level_bits, bootstrap, formats }
    }
}
