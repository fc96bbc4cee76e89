//! A year of encrypted weather, and its statistics: helpers, constants and several results.

use std::f64::consts::TAU;

use ckks_runtime::{Result, ckks};

ckks! {
    const DAYS: usize = 365;

    fn covariance(a: Cipher<DAYS>, b: Cipher<DAYS>) -> Cipher<1> {
        mean((a - mean(a)) * (b - mean(b)))
    }

    /// The mean and the variance of the temperature, and its covariance with the sunshine.
    #[precision(22)]
    pub fn weather(
        #[range(-30.0, 45.0)] celsius: Cipher<DAYS>,
        #[range(0.0, 24.0)] sun_hours: Cipher<DAYS>,
    ) -> (Cipher<1>, Cipher<1>, Cipher<1>) {
        (mean(celsius), covariance(celsius, celsius), covariance(celsius, sun_hours))
    }
}

/// A made-up year that swings about its mean, and is lowest on the given day.
fn year(mean: f64, swing: f64, lowest: f64) -> Vec<f64> {
    (0..365).map(|day| mean - swing * (TAU * (f64::from(day) - lowest) / 365.0).cos()).collect()
}

fn main() -> Result<()> {
    let (celsius, sun_hours) = (year(11.0, 9.0, 20.0), year(5.0, 3.0, -10.0));
    let encrypted = weather::eval(&celsius, &sun_hours)?;
    let plain = weather::simulate(&celsius, &sun_hours)?;

    println!("{:<12}{:>10}{:>10}", "", "encrypted", "plain");
    for (name, encrypted, plain) in [
        ("mean", encrypted.0, plain.0),
        ("variance", encrypted.1, plain.1),
        ("covariance", encrypted.2, plain.2),
    ] {
        println!("{name:<12}{:>10.3}{:>10.3}", encrypted[0], plain[0]);
    }
    Ok(())
}
