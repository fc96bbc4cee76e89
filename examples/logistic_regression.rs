//! A server fits a logistic regression, and then scores encrypted features with it.
//!
//! The weights are `Plain`: the server supplies them once and the client never sees them.

use ckks_runtime::{Result, ckks};

ckks! {
    /// The probability that a machine fails, from three readings scaled to [-1, 1].
    #[precision(12)]
    pub fn risk(
        readings: Cipher<3>,
        #[range(-3.0, 3.0)] weights: Plain<3>,
        #[range(-3.0, 3.0)] bias: Plain<1>,
    ) -> Cipher<1> {
        sigmoid(dot(weights, readings) + bias)
    }
}

/// Made-up temperature, vibration and oil pressure, and whether the machine failed.
const HISTORY: [([f64; 3], f64); 8] = [
    ([-0.8, -0.6, 0.7], 0.0),
    ([-0.3, -0.9, 0.2], 0.0),
    ([0.2, -0.4, 0.5], 0.0),
    ([0.3, 0.2, 0.1], 0.0),
    ([0.1, 0.3, 0.0], 1.0),
    ([0.9, 0.4, -0.3], 1.0),
    ([0.4, 0.8, -0.7], 1.0),
    ([-0.2, 0.7, -0.9], 1.0),
];

/// Gradient descent in the clear. The weights decay, which keeps them in their range.
fn fit() -> ([f64; 3], f64) {
    let (mut weights, mut bias) = ([0.0; 3], 0.0);
    for (readings, failed) in HISTORY.iter().cycle().take(4000) {
        let logit = bias + weights.iter().zip(readings).map(|(w, x)| w * x).sum::<f64>();
        let error = 1.0 / (1.0 + (-logit).exp()) - failed;
        weights.iter_mut().zip(readings).for_each(|(w, x)| *w -= 0.05 * (error * x + 0.02 * *w));
        bias -= 0.05 * error;
    }
    (weights, bias)
}

fn main() -> Result<()> {
    let (weights, bias) = fit();
    let client = risk::Client::new()?;
    let server = risk::Server::new(client.eval_keys()?, &weights, &[bias])?;

    println!("{:<10}{:>10}{:>10}", "", "encrypted", "plain");
    let machines = [("healthy", [-0.5, -0.7, 0.6]), ("worn", [0.2, 0.2, 0.0]), ("failing", [0.8, 0.9, -0.6])];
    for (name, readings) in machines {
        let (response, _report) = server.run(&client.encrypt(&readings)?)?;
        let (encrypted, plain) = (client.decrypt(&response)?, risk::simulate(&readings, &weights, &[bias])?);
        println!("{name:<10}{:>10.3}{:>10.3}", encrypted[0], plain[0]);
    }
    Ok(())
}
