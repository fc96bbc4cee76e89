//! Exact confidence bounds on a rate (Clopper and Pearson).

/// Each side's share of the 5% that the bounds leave out.
const TAIL: f64 = 0.025;

/// The rates at which `count` events in `trials` would be no surprise.
pub fn interval(count: usize, trials: usize) -> [f64; 2] {
    [1.0 - upper(trials - count, trials), upper(count, trials)]
}

fn upper(count: usize, trials: usize) -> f64 {
    if count == trials {
        return 1.0;
    }
    let (mut low, mut high) = (0.0, 1.0);
    for _ in 0..50 {
        let middle = f64::midpoint(low, high);
        if at_most(count, trials, middle) > TAIL { low = middle } else { high = middle }
    }
    high
}

/// The binomial distribution. Its terms go by their logarithms, since the first ones underflow.
fn at_most(count: usize, trials: usize, rate: f64) -> f64 {
    let (odds, mut term) = ((rate / (1.0 - rate)).ln(), trials as f64 * (-rate).ln_1p());
    let next = |k: usize| {
        let probability = term.exp();
        term += odds + ((trials - k) as f64 / (k + 1) as f64).ln();
        probability
    };
    (0..=count).map(next).sum()
}

#[cfg(test)]
mod tests {
    use super::interval;

    #[test]
    fn bounds_match_closed_forms_and_tables() {
        let near = |found: [f64; 2], expected: [f64; 2]| {
            found.iter().zip(expected).all(|(a, b)| (a - b).abs() <= 1e-3 * b)
        };
        assert!(near(interval(0, 50_000), [0.0, 1.0 - 0.025_f64.powf(1.0 / 50_000.0)]));
        assert!(near(interval(20, 20), [0.025_f64.powf(1.0 / 20.0), 1.0]));
        assert!(near(interval(5, 10), [0.1871, 0.8129]));
        assert!(near(interval(0, 0), [0.0, 1.0]));
    }
}
