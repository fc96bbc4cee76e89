//! Counts of outcomes, by everything that a fault can be attributed to.

use std::{collections::BTreeMap, fmt};

use serde::{Serialize, Serializer, ser::SerializeMap};

use super::{Outcome, Trial, bounds};
use crate::fault::Place;

/// Silent trials that the table names.
const NAMED: usize = 5;

#[derive(Clone, Copy, Default)]
pub struct Counts([usize; Outcome::ALL.len()]);

/// A trial counts where its last fault struck.
#[derive(Default, Serialize)]
pub struct Tally {
    pub all: Counts,
    pub by_place: BTreeMap<Place, Counts>,
    /// With each operator's set-up and checks.
    by_operator: BTreeMap<String, Counts>,
    by_segment: BTreeMap<String, Counts>,
    by_line: BTreeMap<u32, Counts>,
    by_region: BTreeMap<String, Counts>,
    /// Cures, errors and signals.
    details: BTreeMap<String, usize>,
    faults: usize,
    silent_trials: Vec<usize>,
    /// For each place, how often a classifier gave each answer.
    classes: BTreeMap<Place, BTreeMap<usize, usize>>,
    #[serde(skip)]
    first_silent: Vec<String>,
}

#[derive(Serialize)]
pub struct Summary<'a> {
    pub workload: &'a str,
    pub command: Option<String>,
    pub log_n: u32,
    pub protection: &'static str,
    pub backend: &'static str,
    pub fault: String,
    pub instructions: Option<usize>,
    #[serde(flatten)]
    pub tally: &'a Tally,
}

impl Counts {
    pub fn of(self, outcome: Outcome) -> usize {
        self.0[outcome as usize]
    }

    pub fn trials(self) -> usize {
        self.0.iter().sum()
    }

    /// The trials that went wrong without crashing or hanging: the paper's "error cases".
    pub fn corrupted(self) -> usize {
        self.of(Outcome::Recovered) + self.of(Outcome::Stopped) + self.of(Outcome::Silent)
    }

    fn silent_bounds(self) -> [f64; 2] {
        bounds::interval(self.of(Outcome::Silent), self.corrupted())
    }
}

impl Tally {
    pub fn add(&mut self, trial: &Trial) {
        let count = |counts: &mut Counts| counts.0[trial.verdict.outcome as usize] += 1;
        count(&mut self.all);
        self.faults += trial.faults.len();
        if trial.verdict.detail.is_some() {
            *self.details.entry(trial.verdict.to_string()).or_default() += 1;
        }
        let Some(fault) = trial.faults.last() else { return };
        let site = &fault.site;
        let segment =
            site.call.zip(site.segment).map(|(call, segment)| format!("call {call}, segment {segment}"));
        count(self.by_place.entry(site.place).or_default());
        site.operator
            .iter()
            .for_each(|operator| count(self.by_operator.entry(operator.to_string()).or_default()));
        segment.into_iter().for_each(|segment| count(self.by_segment.entry(segment).or_default()));
        site.line.into_iter().for_each(|line| count(self.by_line.entry(line).or_default()));
        trial.region.iter().for_each(|region| count(self.by_region.entry(region.clone()).or_default()));
        if let Some(class) = trial.verdict.class {
            *self.classes.entry(site.place).or_default().entry(class).or_default() += 1;
        }
        if trial.verdict.outcome == Outcome::Silent {
            self.silent_trials.push(trial.number);
            if self.first_silent.len() < NAMED {
                self.first_silent.push(format!("silent: trial {} at {fault}", trial.number));
            }
        }
    }
}

impl Summary<'_> {
    pub fn title(&self) -> String {
        let Self { workload, log_n, protection, backend, fault, .. } = self;
        let command = self.command.as_ref().map_or(String::new(), |command| format!("ckks {command} "));
        format!("{command}{workload}, N = 2^{log_n}, {protection} on {backend}: {fault} faults")
    }
}

impl fmt::Display for Summary<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let tally = self.tally;
        writeln!(f, "{}", self.title())?;
        self.instructions
            .iter()
            .try_for_each(|count| writeln!(f, "one run executes {count} instructions"))?;
        write!(f, "\n{:18} {:>9}", "", "trials")?;
        Outcome::ALL.iter().try_for_each(|outcome| write!(f, " {outcome:>9}"))?;
        writeln!(f, "  silent of corrupted, 95%")?;
        let sections: [Vec<(String, Counts)>; 4] = [
            tally.by_place.iter().map(|(place, &counts)| (place.to_string(), counts)).collect(),
            tally.by_region.iter().map(|(region, &counts)| (region.clone(), counts)).collect(),
            tally.by_line.iter().map(|(line, &counts)| (format!("line {line}"), counts)).collect(),
            vec![("all".into(), tally.all)],
        ];
        for section in sections.iter().filter(|section| !section.is_empty()) {
            for (label, counts) in section {
                write!(f, "{label:18} {:9}", counts.trials())?;
                counts.0.iter().try_for_each(|count| write!(f, " {count:9}"))?;
                let [low, high] = counts.silent_bounds().map(|rate| 100.0 * rate);
                writeln!(f, "  {low:.4}% to {high:.4}%")?;
            }
            writeln!(f)?;
        }
        tally.details.iter().try_for_each(|(detail, count)| writeln!(f, "{count:9} {detail}"))?;
        if tally.faults != tally.all.trials() {
            writeln!(f, "{:9} faults in all", tally.faults)?;
        }
        tally.first_silent.iter().try_for_each(|line| writeln!(f, "{line}"))
    }
}

impl Serialize for Counts {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let mut map = serializer.serialize_map(None)?;
        Outcome::ALL.iter().try_for_each(|&outcome| map.serialize_entry(&outcome, &self.of(outcome)))?;
        map.serialize_entry("trials", &self.trials())?;
        map.serialize_entry("corrupted", &self.corrupted())?;
        map.serialize_entry("silent_of_corrupted", &self.silent_bounds())?;
        map.end()
    }
}
