//! The text form of steps: a line for each that an output depends on.

use std::fmt::{self, Display, Formatter};

use super::graph::{Op, Steps, Sum, Term};
use crate::diagnostic::Short;

impl Display for Term {
    fn fmt(&self, f: &mut Formatter) -> fmt::Result {
        f.write_str(&times(self.factor, format!("v{}", self.value)))
    }
}

fn times(factor: f64, term: String) -> String {
    if factor == 1.0 { term } else { format!("{}*{term}", Short(factor)) }
}

fn joined(items: impl Iterator<Item = impl ToString>, separator: &str) -> String {
    items.map(|item| item.to_string()).collect::<Vec<_>>().join(separator)
}

impl Display for Sum {
    fn fmt(&self, f: &mut Formatter) -> fmt::Result {
        let pairs = self.pairs.iter().map(|pair| times(pair.factor, format!("v{}*v{}", pair.a, pair.b)));
        let terms = pairs
            .chain(self.weighted.iter().map(|(term, vector)| format!("{term}*{vector}")))
            .chain(self.multiples.iter().map(Term::to_string))
            .chain(self.vectors.iter().map(|&(vector, factor)| times(factor, vector.to_string())))
            .chain((self.constant != 0.0).then(|| Short(self.constant).to_string()));
        write!(f, "{}{}", joined(terms, " + "), if self.exact.is_some() { ", scales matched" } else { "" })
    }
}

impl Display for Op {
    fn fmt(&self, f: &mut Formatter) -> fmt::Result {
        match self {
            Op::Input => f.write_str("input"),
            Op::Sum(sum) => sum.fmt(f),
            Op::Map(map) => write!(
                f,
                "{} of {}, {} baby and {} giant steps",
                if map.weighted { "weighted map" } else { "rotations" },
                joined(map.sources().iter(), " "),
                map.baby_steps(),
                map.giant_steps()
            ),
            Op::Series(x, series) => write!(f, "chebyshev({x}, degree {})", series.len() - 1),
            Op::Bootstrap(x) => write!(f, "bootstrap(v{x})"),
            Op::Store(x) => write!(f, "store(v{x})"),
        }
    }
}

impl Display for Steps {
    fn fmt(&self, f: &mut Formatter) -> fmt::Result {
        for (_, step) in self.live() {
            let results = joined(step.results.clone().map(Term::of), ", ");
            let most = Short(self.largest(step, |slots| slots.magnitude()));
            let bounded = if step.promise.is_some() { " by a bound" } else { "" };
            writeln!(f, "{results} = {}  ; up to {most}{bounded}", step.op)?;
        }
        writeln!(f, "return {}", joined(self.outputs.iter().map(|output| output.0), ", "))
    }
}
