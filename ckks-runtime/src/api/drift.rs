//! The error that a stored value carries from one run to the next.

use ckks_ir::accuracy::Accuracy;
use ckks_ir::compile::Compiled;

use crate::files::contents::{Drift, Entry, Port};

/// What one run adds to a result. Without a bound on the noise, that of one stretch stands for the steady one.
pub fn own(accuracy: &Accuracy) -> Drift {
    let noise = bound(accuracy.noise);
    let steady_noise = bound(accuracy.noise.or(Some(accuracy.step / 2.0)));
    Drift { noise, error: noise + bound(accuracy.fits), steady_noise }
}

/// Infinite where none is known.
fn bound(known: Option<f64>) -> f64 {
    known.filter(|&bound| bound >= 0.0).unwrap_or(f64::INFINITY)
}

/// A result of a kernel, and what its error depends on.
#[derive(PartialEq)]
pub struct Outlet {
    pub port: Port,
    own: Drift,
    /// What it multiplies the error of each `Cipher` argument by.
    gains: Vec<f64>,
}

impl Outlet {
    pub fn all(compiled: &Compiled) -> Vec<Self> {
        let outlet = |((port, accuracy), gains): ((_, _), Vec<f64>)| Self {
            port,
            own: own(&accuracy),
            gains: gains.into_iter().map(Some).map(bound).collect(),
        };
        Port::results(compiled)
            .into_iter()
            .zip(compiled.accuracy())
            .zip(compiled.gains())
            .map(outlet)
            .collect()
    }

    /// Its own error, and what it inherits from the arguments.
    ///
    /// The worst case of a step of training multiplies errors, so its bound soon says nothing, while the real
    /// error shrinks. The steady noise therefore lets no run magnify an error by more than it does the values.
    pub fn drift(&self, arguments: &[&Entry]) -> Drift {
        // Either may be infinite, and zero times that is still nothing.
        let passed = |gain: f64, bound: f64| if gain > 0.0 && bound > 0.0 { gain * bound } else { 0.0 };
        let (mut drift, mut steady) = (self.own.clone(), 0.0);
        for (Entry { form, drift: earlier, .. }, &gain) in arguments.iter().zip(&self.gains) {
            drift.noise += passed(gain, earlier.noise);
            drift.error += passed(gain, earlier.error);
            let growth = (self.port.form.magnitude() / form.magnitude()).max(1.0);
            steady = passed(gain.min(growth), earlier.steady_noise).max(steady);
        }
        Drift { steady_noise: drift.steady_noise + steady, ..drift }
    }
}
