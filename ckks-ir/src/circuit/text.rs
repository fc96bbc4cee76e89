//! The text form. `v3@2 ×2^40.0` is value 3, over two towers, at that scale.

use std::fmt::{self, Display, Formatter};

use super::{Circuit, Instruction, KeyId, Linear, Op, Parameters, Purpose, Row, Sum, ValueId};

impl Parameters {
    /// A key's purpose in words, such as `rotate 4`. A rotation to the right is negative.
    pub fn describe(&self, purpose: Purpose) -> String {
        match purpose {
            Purpose::Relinearise => "relinearise".into(),
            Purpose::ToSparse => "to sparse".into(),
            Purpose::FromSparse => "from sparse".into(),
            Purpose::Galois(element) => {
                let (left, conjugates) = self.rotation_of(element);
                let steps = left as i64 - if 2 * left > self.slots() { self.slots() as i64 } else { 0 };
                match (steps, conjugates) {
                    (0, true) => "conjugate".into(),
                    (_, true) => format!("conjugate and rotate {steps}"),
                    (_, false) => format!("rotate {steps}"),
                }
            }
        }
    }
}

impl Display for Parameters {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        let sizes = join(self.primes.iter().map(|&prime| format!("{:.0}", libm::log2(prime as f64))), " ");
        write!(
            f,
            "N = 2^{}, primes of {sizes} bits{}",
            self.log_n,
            if self.insecure { ", insecure" } else { "" }
        )
    }
}

impl Display for Circuit {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        writeln!(f, "{}", self.parameters)?;
        for (index, key) in self.keys.iter().enumerate() {
            let purpose = self.parameters.describe(key.purpose);
            writeln!(f, "k{index}@{} = {purpose}, digit {}, special {}", key.towers, key.digit, key.special)?;
        }
        for &input in &self.inputs {
            writeln!(f, "{} = input", self.declare(input))?;
        }
        for instruction in &self.instructions {
            writeln!(f, "{}", self.line(instruction))?;
        }
        writeln!(f, "output {}", join(self.outputs.iter().map(|output| format!("v{}", output.0)), ", "))
    }
}

impl Circuit {
    fn declare(&self, id: ValueId) -> String {
        let value = self.values[id.index()];
        format!("v{}@{} ×2^{:.1}", id.0, value.towers, libm::log2(value.scale))
    }

    /// One instruction as text.
    pub fn line(&self, instruction: &Instruction) -> String {
        let results = join(instruction.results.iter().map(|&result| self.declare(result)), ", ");
        let mut line = match &instruction.op {
            Op::Sum(op) => format!("{results} = {}", sum(op)),
            Op::Linear(op) => format!("{results} = {}", linear(op)),
            Op::Raise(value) => format!("{results} = raise v{}", value.0),
        };
        if instruction.rescale > 0 {
            line += &format!(", rescale {}", instruction.rescale);
        }
        if let Some(number) = instruction.bootstrap {
            line += &format!(", in bootstrap {number}");
        }
        line
    }
}

fn join(parts: impl Iterator<Item = String>, separator: &str) -> String {
    parts.collect::<Vec<_>>().join(separator)
}

fn number(whole: f64) -> String {
    if whole.abs() < 1e4 { format!("{whole}") } else { format!("{whole:.3e}") }
}

fn times(factor: f64, term: String) -> String {
    if factor == 1.0 { term } else { format!("{}·{term}", number(factor)) }
}

fn switched(key: Option<KeyId>, term: String) -> String {
    key.map_or(term.clone(), |key| format!("k{}({term})", key.0))
}

fn sum(sum: &Sum) -> String {
    let products = sum.products.iter().map(|products| {
        let pairs = join(products.pairs.iter().map(|(a, b)| format!("v{}·v{}", a.0, b.0)), " + ");
        times(products.factor, switched(Some(products.key), pairs))
    });
    let terms = products
        .chain(sum.plain_products.iter().map(|(value, plain)| format!("p{}·v{}", plain.0, value.0)))
        .chain(sum.multiples.iter().map(|&(value, factor)| times(factor, format!("v{}", value.0))))
        .chain(sum.plain.map(|plain| format!("p{}", plain.0)))
        .chain((sum.constant != 0.0).then(|| number(sum.constant)));
    join(terms, " + ")
}

fn linear(linear: &Linear) -> String {
    let row = |row: &Row| {
        let horner = row.giants.iter().fold(None, |sum, giant| {
            let terms = giant.terms.iter().map(|&(baby, weight)| {
                let baby = linear.babies[baby];
                let weight = weight.map_or(String::new(), |plain| format!("p{}·", plain.0));
                weight + &switched(baby.key, format!("v{}", baby.value.0))
            });
            Some(switched(giant.key, join(sum.into_iter().chain(terms), " + ")))
        });
        join(horner.into_iter().chain(row.plain.map(|plain| format!("p{}", plain.0))), " + ")
    };
    join(linear.rows.iter().map(row), "; ")
}
