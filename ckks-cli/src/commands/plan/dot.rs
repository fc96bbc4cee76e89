//! The plan for Graphviz: the stages of the run, and beside them each routine's operator graph.

use std::collections::{BTreeMap, BTreeSet};
use std::fmt::{self, Display, Formatter};

use ckks_ir::schedule::Outcome;

use super::view::{Detail, Node, Routine, Stage, View};
use super::words::{counted, duration, printable, times};

const SEGMENT_COLOURS: [&str; 6] = ["#dbe7ff", "#d3f3e3", "#fdeacc", "#ecdffc", "#d2f0f7", "#fcdfe9"];
/// The most routines that a stage lists by name.
const LISTED: usize = 4;

pub struct Dot<'a>(pub &'a View);

impl Display for Dot<'_> {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        let view = self.0;
        let topics = view.overview().into_iter().map(|topic| format!("{}: {}", topic.title, topic.headline));
        let heading = [view.kernel.name.clone()].into_iter().chain(view.kernel.docs.first().cloned());
        writeln!(f, "digraph plan {{")?;
        writeln!(
            f,
            "  graph [fontname=Helvetica labelloc=t labeljust=l label={}]",
            lines(heading.chain(topics))
        )?;
        writeln!(
            f,
            "  node [fontname=Helvetica fontsize=11 shape=box style=\"rounded,filled\" fillcolor=white]"
        )?;
        writeln!(f, "  edge [fontname=Helvetica fontsize=9]")?;
        self.run(f)?;
        let unfolded = view.run.stages.iter().filter(|stage| self.is_open(stage));
        let shown: BTreeSet<usize> =
            unfolded.flat_map(|stage| &stage.routines).map(|used| used.routine).collect();
        shown.into_iter().try_for_each(|index| routine(f, index, &view.routines[index]))?;
        writeln!(f, "}}")
    }
}

impl Dot<'_> {
    fn is_open(&self, stage: &Stage) -> bool {
        stage.bootstraps == 0 || self.0.detail == Detail::All
    }

    fn run(&self, f: &mut Formatter<'_>) -> fmt::Result {
        let run = &self.0.run;
        let mut checkpoints = vec![0; run.stages.len()];
        run.checkpoints.iter().for_each(|checkpoint| checkpoints[checkpoint.stage] += 1);
        writeln!(
            f,
            "  subgraph cluster_run {{\n    label=\"the run\"; color=gray\n    inputs [shape=cylinder]"
        )?;
        for (index, stage) in run.stages.iter().enumerate() {
            let mut label = vec![format!("line {}: {}", stage.location.start.line, stage.title())];
            let listed = if self.is_open(stage) { stage.routines.len().min(LISTED) } else { 0 };
            label.extend(stage.routines[..listed].iter().map(|used| {
                format!(
                    "routine {}: {}{}",
                    used.routine,
                    self.0.routines[used.routine].name,
                    times(used.calls)
                )
            }));
            label.push(format!(
                "{}, {}",
                counted(stage.routines.len() as u64, "routine"),
                duration(stage.seconds)
            ));
            label.extend((checkpoints[index] > 0).then(|| counted(checkpoints[index], "checkpoint")));
            let shape = if stage.bootstraps > 0 { "box3d" } else { "box" };
            writeln!(f, "    s{index} [shape={shape} label={}]", lines(label))?;
            if stage.reads_input {
                writeln!(f, "    inputs -> s{index}")?;
            }
            stage.reads.iter().try_for_each(|read| writeln!(f, "    s{read} -> s{index}"))?;
        }
        writeln!(f, "  }}")
    }
}

fn routine(f: &mut Formatter<'_>, id: usize, routine: &Routine) -> fmt::Result {
    let label = lines([format!("routine {id}: {}", routine.name), routine.summary()]);
    writeln!(f, "  subgraph cluster_r{id} {{\n    label={label}; color=gray")?;
    let mut segments: BTreeMap<Option<usize>, Vec<String>> = BTreeMap::new();
    for (index, node) in routine.nodes.iter().enumerate() {
        segments.entry(node.segment).or_default().push(format!("r{id}n{index} [{}]", attributes(node)));
    }
    for (segment, nodes) in segments {
        let nodes = nodes.join("\n      ");
        let Some(segment) = segment else {
            writeln!(f, "    {{\n      {nodes}\n    }}")?;
            continue;
        };
        let colour = SEGMENT_COLOURS[segment % SEGMENT_COLOURS.len()];
        writeln!(f, "    subgraph cluster_r{id}s{segment} {{")?;
        writeln!(
            f,
            "      label=\"segment {segment}\"; fontsize=9; style=\"rounded,filled\"; color=\"{colour}\""
        )?;
        writeln!(f, "      {nodes}\n    }}")?;
    }
    for edge in &routine.edges {
        let style = match edge.verdict.outcome {
            Outcome::Fused => "color=\"#16803c\" penwidth=3",
            Outcome::Shared => "color=\"#2563eb\"",
            Outcome::Audited => "color=\"#7c3aed\"",
            Outcome::Separate => "color=\"#b45309\" style=dashed",
            Outcome::Open => "color=\"#dc2626\" style=dotted",
        };
        let label = lines([format!(" {}:", edge.verdict.outcome), format!(" {}", edge.verdict.because)]);
        writeln!(f, "    r{id}n{} -> r{id}n{} [{style} label={label}]", edge.from, edge.to)?;
    }
    writeln!(f, "  }}")
}

/// What rests in memory is a cylinder, and what has a seal a double outline.
fn attributes(node: &Node) -> String {
    let mut label = vec![node.label() + &times(node.count), format!("towers {}", node.towers)];
    if node.sweep.is_some() {
        label.extend([node.invariant(), node.notes()].into_iter().filter(|line| !line.is_empty()));
    }
    let shape = if node.checkpoint { "cylinder" } else { "box" };
    format!("shape={shape} peripheries={} label={}", 1 + usize::from(node.sealed), lines(label))
}

/// A quoted label of left-aligned lines. Graphviz reads escapes and entities even inside quotes.
fn lines(lines: impl IntoIterator<Item = String>) -> String {
    /// Graphviz refuses very long strings.
    const LONGEST: usize = 200;
    let escape = |line: String| {
        let line: String = printable(&line).chars().take(LONGEST).collect();
        line.replace('\\', "\\\\").replace('"', "\\\"").replace('&', "&amp;") + "\\l"
    };
    format!("\"{}\"", lines.into_iter().map(escape).collect::<String>())
}
