//! The text form of a slot graph: a line for each node, and one for each row of a linear map.

use std::fmt::{self, Display, Formatter};

use super::graph::{Affine, Linear, Op, Row, SlotGraph, SlotsId, VectorId};

impl Display for SlotsId {
    fn fmt(&self, f: &mut Formatter) -> fmt::Result {
        write!(f, "v{}", self.0)
    }
}

impl Display for VectorId {
    fn fmt(&self, f: &mut Formatter) -> fmt::Result {
        write!(f, "p{}", self.0)
    }
}

fn joined(items: impl Iterator<Item = impl ToString>, separator: &str) -> String {
    items.map(|item| item.to_string()).collect::<Vec<_>>().join(separator)
}

/// Four significant digits.
fn rounded(number: f64) -> f64 {
    format!("{number:.3e}").parse().unwrap_or(number)
}

impl Display for Affine {
    fn fmt(&self, f: &mut Formatter) -> fmt::Result {
        let terms = self.terms.iter().map(|&(value, factor)| match factor {
            1.0 => value.to_string(),
            _ => format!("{}*{value}", rounded(factor)),
        });
        let constant = (self.constant != 0.0).then(|| rounded(self.constant).to_string());
        f.write_str(&joined(terms.chain(self.vector.map(|vector| vector.to_string())).chain(constant), " + "))
    }
}

impl SlotGraph {
    /// Rotations to the right are negative.
    fn signed(&self, rotation: usize) -> i64 {
        rotation as i64 - if rotation > self.slots / 2 { self.slots as i64 } else { 0 }
    }

    fn describe_row(&self, linear: &Linear, row: &Row) -> String {
        let term = |(baby, weight): (usize, Option<VectorId>)| {
            let baby = linear.babies[baby];
            let weight = weight.map_or(String::new(), |weight| format!("{weight}*"));
            match self.signed(baby.rotation) {
                0 => format!("{weight}{}", baby.value),
                left => format!("{weight}rotate({}, {left})", baby.value),
            }
        };
        let giants: Vec<_> = row.giants.iter().map(|giant| self.signed(giant.rotation)).collect();
        let count = row.terms().count();
        let sum = if count <= 4 && giants == [0] {
            joined(row.terms().map(term), " + ")
        } else {
            let mut values: Vec<_> = row.terms().map(|(baby, _)| linear.babies[baby].value).collect();
            values.sort();
            values.dedup();
            let babies = linear.babies.iter().filter(|baby| baby.rotation != 0).count();
            let giants = giants.iter().filter(|&&left| left != 0).count();
            format!(
                "{count} diagonals of {}, {babies} baby and {giants} giant steps",
                joined(values.iter(), " ")
            )
        };
        joined([sum].into_iter().chain(row.vector.map(|vector| vector.to_string())), " + ")
    }
}

impl Display for SlotGraph {
    fn fmt(&self, f: &mut Formatter) -> fmt::Result {
        writeln!(f, "{} slots", self.slots)?;
        for node in &self.nodes {
            for (row, &result) in node.results.iter().enumerate() {
                let op = match &node.op {
                    Op::Input if self.stored.contains_key(&result) => "stored input".to_owned(),
                    Op::Input => "input".to_owned(),
                    Op::Affine(affine) => affine.to_string(),
                    Op::Product(a, b) => format!("{a}*{b}"),
                    Op::PlainProduct(x, vector) => format!("{vector}*{x}"),
                    Op::Linear(linear) => self.describe_row(linear, &linear.rows[row]),
                    Op::Chebyshev(x, series) => format!("chebyshev({x}, degree {})", series.len() - 1),
                    Op::Bootstrap(x) => format!("bootstrap({x})"),
                    Op::Bound(x) => format!("bound({x})"),
                };
                let hoisted = if row > 0 { " (hoisted)" } else { "" };
                let slots = self.value(result);
                writeln!(
                    f,
                    "{result} = {op}{hoisted}  ; period {}, up to {}",
                    slots.period,
                    rounded(slots.peak)
                )?;
            }
        }
        writeln!(f, "return {}", joined(self.outputs.iter().map(|output| output.value), ", "))
    }
}
