//! The text form of routines and schedules.

use std::collections::BTreeMap;
use std::fmt;

use super::calls::Schedule;
use super::routine::Routine;
use crate::checks::{Checks, Decision, Kind};
use crate::graph::Operator;

/// Each operator on a line, and under it the edges into it, grouped by decision.
impl fmt::Display for Routine {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        writeln!(f, "{}", self.name)?;
        for sweep in &self.sweeps {
            writeln!(f, "  sweep over towers {}", sweep.towers)?;
            for &index in &sweep.steps {
                let step = &self.steps[index];
                let mut notes = step.guard.duties();
                if step.stored {
                    notes.push(if self.results.contains(&index) { "result" } else { "checkpoint" });
                }
                let segment = step.guard.segment.unwrap_or_default();
                let (node, invariant) = (&step.node, step.guard.invariant);
                let line = format!(
                    "    n{index:<3}{node:<24} segment {segment:<3}{invariant:<15} {}",
                    notes.join(", ")
                );
                writeln!(f, "{}", line.trim_end())?;
                let mut edges: BTreeMap<Decision, Vec<String>> = BTreeMap::new();
                for operand in &step.operands {
                    let operator = &self.steps[operand.step].node.operator;
                    let name = match operator {
                        Operator::Argument(_) => operator.name().to_owned(),
                        _ => format!("n{}", operand.step),
                    };
                    edges.entry(operand.decision).or_default().push(name);
                }
                for (decision, names) in edges {
                    writeln!(f, "          ← {}  {decision}", abridged(names))?;
                }
            }
        }
        Ok(())
    }
}

impl Routine {
    /// The equations of each sweep.
    pub fn equations(&self) -> Vec<String> {
        let mut lines = Vec::new();
        for sweep in &self.sweeps {
            let heading = format!("sweep over towers {}", sweep.towers);
            match &sweep.checks.pullback {
                Some(pullback) => {
                    lines.push(format!("{heading}, with vectors on {}", pullback.towers));
                    lines.extend(equations(&pullback.checks));
                    lines.push("the same sweep, without vectors".into());
                }
                None => lines.push(heading),
            }
            lines.extend(equations(&sweep.checks.direct));
        }
        lines
    }
}

/// Each on a line, but the range checks together.
fn equations(checks: &Checks) -> impl Iterator<Item = String> {
    let (ranges, others): (Vec<_>, Vec<_>) =
        checks.equations.iter().partition(|equation| equation.kind == Kind::Range);
    let ranged: Vec<String> = ranges.iter().map(|equation| format!("n{}", equation.step)).collect();
    let ranges = (!ranged.is_empty()).then(|| format!("  {:<7}{}", Kind::Range, ranged.join(", ")));
    others.into_iter().map(|equation| format!("  {equation}")).chain(ranges)
}

fn abridged(mut names: Vec<String>) -> String {
    const SHOWN: usize = 4;
    let count = names.len();
    if count > SHOWN {
        names.truncate(SHOWN - 1);
        names.push(format!("and {} more", count - names.len()));
    }
    names.join(", ")
}

impl Schedule {
    /// The operator graph of each routine.
    pub fn operators_text(&self) -> String {
        let text = |(index, routine): (usize, &Routine)| {
            format!("routine {index}: {}\n{}", routine.name, routine.graph())
        };
        self.routines.iter().enumerate().map(text).collect()
    }

    /// The check program of each routine.
    pub fn checks_text(&self) -> String {
        let text = |(index, routine): (usize, &Routine)| {
            let lines: String = routine.equations().iter().map(|line| format!("  {line}\n")).collect();
            format!("routine {index}: {}\n{lines}", routine.name)
        };
        self.routines.iter().enumerate().map(text).collect()
    }

    /// How many edges between each two operators got each decision, over all calls.
    pub fn decisions(&self) -> BTreeMap<(&'static str, &'static str, Decision), usize> {
        let mut times = vec![0; self.routines.len()];
        self.calls.iter().for_each(|call| times[call.routine] += 1);
        let mut tally = BTreeMap::new();
        for (routine, times) in self.routines.iter().zip(times) {
            for step in &routine.steps {
                for operand in &step.operands {
                    let producer = routine.steps[operand.step].node.operator.name();
                    *tally.entry((producer, step.node.operator.name(), operand.decision)).or_default() +=
                        times;
                }
            }
        }
        tally
    }

    /// The tally of [`Self::decisions`], which stays short however large the kernel is.
    pub fn summary(&self) -> String {
        let line = |((from, to, decision), count)| {
            format!("{count:>7}  {:<28}{decision}\n", format!("{from} → {to}"))
        };
        self.decisions().into_iter().map(line).collect()
    }
}

impl fmt::Display for Schedule {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        for (index, routine) in self.routines.iter().enumerate() {
            write!(f, "routine {index}: {routine}")?;
        }
        let names = |values: &[crate::circuit::ValueId]| {
            abridged(values.iter().map(|value| format!("v{}", value.0)).collect())
        };
        for call in &self.calls {
            let checkpoint = if call.checkpoint { ", then a checkpoint" } else { "" };
            let (results, operands) = (names(&call.results), names(&call.arguments.ciphertexts));
            writeln!(f, "{results} = routine {}({operands}){checkpoint}", call.routine)?;
        }
        Ok(())
    }
}
