//! The plan for a terminal: the overview first, and then ever finer detail.

use std::collections::BTreeSet;
use std::fmt::{self, Display, Formatter};

use super::view::{Detail, Edge, Routine, View};
use super::words::{counted, duration, grouped, printable, times};

/// The most rows of a list, and about the most lines of operator graphs, unless all are asked for.
const ROWS: usize = 10;
const GRAPH_LINES: usize = 90;

pub struct Text<'a>(pub &'a View);

impl Display for Text<'_> {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        self.overview(f)?;
        if self.0.routines.is_empty() {
            return writeln!(f, "\nThe server computes nothing: the results are read from the inputs.");
        }
        self.stages(f)?;
        self.checkpoints(f)?;
        self.decisions(f)?;
        self.graphs(f)?;
        self.calls(f)
    }
}

impl Text<'_> {
    fn rows(&self) -> usize {
        if self.0.detail == Detail::All { usize::MAX } else { ROWS }
    }

    /// Says how many rows a list left out.
    fn more(&self, f: &mut Formatter<'_>, indent: usize, rows: usize) -> fmt::Result {
        match rows.saturating_sub(self.rows()) {
            0 => Ok(()),
            hidden => writeln!(f, "{:indent$}… and {} more (--all)", "", grouped(hidden as u64)),
        }
    }

    fn overview(&self, f: &mut Formatter<'_>) -> fmt::Result {
        let kernel = &self.0.kernel;
        let paragraph = kernel.docs.iter().map(|line| line.trim()).take_while(|line| !line.is_empty());
        let paragraph = paragraph.collect::<Vec<_>>().join(" ");
        let sentence = paragraph.split_inclusive(". ").next();
        let headline = sentence.map_or(String::new(), |sentence| format!(": {}", sentence.trim_end()));
        writeln!(f, "{}\n", printable(&format!("{}{headline}", kernel.name)))?;
        for topic in self.0.overview() {
            writeln!(f, "{:<16}{}", topic.title, topic.headline)?;
            topic.details.iter().take(self.rows()).try_for_each(|line| writeln!(f, "{:16}{line}", ""))?;
            self.more(f, 16, topic.details.len())?;
        }
        Ok(())
    }

    /// The costliest stages, in the order in which they start.
    fn stages(&self, f: &mut Formatter<'_>) -> fmt::Result {
        let stages = &self.0.run.stages;
        let mut shown: Vec<usize> = (0..stages.len()).collect();
        shown.sort_by(|&a, &b| stages[b].seconds.total_cmp(&stages[a].seconds));
        shown.truncate(self.rows());
        shown.sort_unstable();
        writeln!(f, "\nWhere the time goes\n   line     time  share   checks    calls  expression")?;
        for stage in shown.into_iter().map(|index| &stages[index]) {
            let (line, time) = (stage.location.start.line, duration(stage.seconds));
            let share = 100.0 * stage.seconds / self.0.resources.seconds;
            let calls = grouped(stage.routines.iter().map(|used| used.calls).sum());
            let checks = format!("+{}", duration(stage.check_seconds));
            writeln!(f, "{line:>7}{time:>9}{share:>6.0}%{checks:>9}{calls:>9}  {}", stage.title())?;
        }
        self.more(f, 2, stages.len())
    }

    fn checkpoints(&self, f: &mut Formatter<'_>) -> fmt::Result {
        let run = &self.0.run;
        writeln!(f, "\nCheckpoints\n  the inputs, and inside each routine the nodes marked below")?;
        for checkpoint in run.checkpoints.iter().take(self.rows()) {
            let (time, line) =
                (duration(checkpoint.at_seconds), run.stages[checkpoint.stage].location.start.line);
            writeln!(f, "  at {time}, after call {} on line {line}", checkpoint.after_call)?;
        }
        self.more(f, 2, run.checkpoints.len())
    }

    fn decisions(&self, f: &mut Formatter<'_>) -> fmt::Result {
        writeln!(f, "\nFusion decisions, by edges in a run")?;
        for group in self.0.checks.decisions.chunk_by(|a, b| a.verdict == b.verdict) {
            writeln!(f, "  {}: {}", group[0].verdict.outcome, group[0].verdict.because)?;
            for row in group.chunks(3) {
                let cells = row.iter().map(|tally| {
                    format!("{:>9} {:<26}", grouped(tally.count), format!("{} → {}", tally.from, tally.to))
                });
                writeln!(f, "{}", cells.collect::<String>().trim_end())?;
            }
        }
        Ok(())
    }

    fn graphs(&self, f: &mut Formatter<'_>) -> fmt::Result {
        let routines = &self.0.routines;
        let shown =
            if self.0.detail == Detail::All { (0..routines.len()).collect() } else { samples(routines) };
        writeln!(f, "\nOperator graph: {}", counted(routines.len() as u64, "routine"))?;
        for &index in &shown {
            write!(f, "\nroutine {index}: {}", Graph(&routines[index]))?;
        }
        match routines.len() - shown.len() {
            0 => Ok(()),
            hidden => {
                writeln!(f, "\n… and {} (--all, or --format html)", counted(hidden as u64, "more routine"))
            }
        }
    }

    fn calls(&self, f: &mut Formatter<'_>) -> fmt::Result {
        let Some(calls) = &self.0.run.calls else { return Ok(()) };
        let names =
            |values: &[u32]| values.iter().map(|value| format!("v{value}")).collect::<Vec<_>>().join(", ");
        writeln!(f, "\nCalls")?;
        for (index, call) in calls.iter().enumerate() {
            let (results, operands) = (names(&call.results), names(&call.operands));
            let line = self.0.run.stages[call.stage].location.start.line;
            write!(f, "{index:>7}  {results} = routine {}({operands}), line {line}", call.routine)?;
            call.bootstrap.iter().try_for_each(|number| write!(f, ", in bootstrap {number}"))?;
            writeln!(f, "{}", if call.checkpoint { ", then a checkpoint" } else { "" })?;
        }
        Ok(())
    }
}

/// The costliest routine of each name, for as long as they fit. Failing that, the shortest.
fn samples(routines: &[Routine]) -> Vec<usize> {
    let lines = |index: usize| Graph(&routines[index]).to_string().lines().count();
    let mut by_time: Vec<usize> = (0..routines.len()).collect();
    by_time.sort_by(|&a, &b| routines[b].seconds.total_cmp(&routines[a].seconds));
    let (mut names, mut room, mut chosen) = (BTreeSet::new(), GRAPH_LINES, Vec::new());
    for index in by_time.into_iter().filter(|&index| names.insert(&routines[index].name)) {
        if let Some(left) = room.checked_sub(lines(index)) {
            room = left;
            chosen.push(index);
        }
    }
    if chosen.is_empty() {
        chosen.extend((0..routines.len()).min_by_key(|&index| routines[index].nodes.len()));
    }
    chosen.sort_unstable();
    chosen
}

/// Each operator on a line, and under it the edges into it.
struct Graph<'a>(&'a Routine);

impl Display for Graph<'_> {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        let routine = self.0;
        writeln!(f, "{}, {}", routine.name, routine.summary())?;
        let mut order: Vec<usize> = (0..routine.nodes.len()).collect();
        order.sort_by_key(|&index| routine.nodes[index].sweep);
        for members in order.chunk_by(|&a, &b| routine.nodes[a].sweep == routine.nodes[b].sweep) {
            let Some(sweep) = routine.nodes[members[0]].sweep else { continue };
            let sweep = &routine.sweeps[sweep];
            writeln!(f, "  sweep over towers {}{}", sweep.towers, times(sweep.count))?;
            members.iter().try_for_each(|&index| self.node(f, index))?;
        }
        Ok(())
    }
}

impl Graph<'_> {
    fn node(&self, f: &mut Formatter<'_>, index: usize) -> fmt::Result {
        let node = &self.0.nodes[index];
        let (label, segment) = (node.label() + &times(node.count), node.segment.unwrap_or_default());
        let line =
            format!("n{index:<4}{label:<19}segment {segment:<4}{:<16}{}", node.invariant(), node.notes());
        writeln!(f, "    {}", line.trim_end())?;

        let mut edges: Vec<&Edge> = self.0.edges_into(index).iter().collect();
        edges.sort_by_key(|edge| &edge.verdict);
        for group in edges.chunk_by(|a, b| a.verdict == b.verdict) {
            let name = |edge: &&Edge| match &self.0.nodes[edge.from] {
                argument if argument.sweep.is_none() => argument.operator.to_owned(),
                _ => format!("n{}", edge.from),
            };
            let mut names: Vec<String> = group.iter().map(name).collect();
            names.dedup();
            let verdict = &group[0].verdict;
            writeln!(f, "           ← {}  {}: {}", names.join(", "), verdict.outcome, verdict.because)?;
        }
        Ok(())
    }
}
