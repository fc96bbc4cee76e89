//! Accuracy against the rate of faults.

use std::fmt;

use serde::Serialize;

#[derive(Serialize)]
pub struct Curves {
    pub name: String,
    /// The runs behind each point.
    pub samples: usize,
    /// Those of one run under the first mode, if they were counted.
    pub instructions: Option<u64>,
    pub curves: Vec<Curve>,
}

#[derive(Serialize)]
pub struct Curve {
    pub mode: &'static str,
    pub points: Vec<Point>,
}

#[derive(Clone, Copy, Default, Serialize)]
pub struct Point {
    /// The mean number of faults in a run that was asked for.
    pub asked: f64,
    /// Those that struck, over all runs.
    pub faults: usize,
    /// Runs with the right class.
    pub right: usize,
    /// Runs whose result differs from the clean one in any bit.
    pub silent: usize,
    /// Runs without a result.
    pub unfinished: usize,
}

impl Curves {
    pub fn unit(&self) -> &'static str {
        if self.instructions.is_some() { "faults per instruction" } else { "faults per run" }
    }

    /// The measured rate of faults, and the accuracy in per cent.
    pub fn coordinates(&self, point: &Point) -> (f64, f64) {
        let runs = self.samples as f64;
        (
            point.faults as f64 / runs / self.instructions.unwrap_or(1) as f64,
            100.0 * point.right as f64 / runs,
        )
    }
}

impl fmt::Display for Curves {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        writeln!(f, "{}: accuracy on {} samples", self.name, self.samples)?;
        self.instructions
            .iter()
            .try_for_each(|count| writeln!(f, "one run executes {count} instructions"))?;
        writeln!(
            f,
            "\n{:16} {:>8} {:>22} {:>9} {:>7} {:>10}",
            "",
            "faults",
            self.unit(),
            "accuracy",
            "silent",
            "unfinished"
        )?;
        for Curve { mode, points } in &self.curves {
            for point @ Point { faults, silent, unfinished, .. } in points {
                let (rate, accuracy) = self.coordinates(point);
                writeln!(f, "{mode:16} {faults:8} {rate:22.2e} {accuracy:8.1}% {silent:7} {unfinished:10}")?;
            }
        }
        Ok(())
    }
}
