//! All that the formats show. Its serialisation is the JSON format, and the data of the page.

mod checks;
mod facts;
mod fold;
mod lines;
mod overview;
mod phases;
mod routine;
mod run;
mod source;
mod stored;
mod work;

use ckks_ir::schedule::{Decision, Outcome, Reason};
use ckks_runtime::Plan;
use serde::Serialize;

pub use self::checks::Checks;
pub use self::facts::{Bootstraps, Files, Kernel, Parameters, Precision, Resources};
pub use self::routine::{Edge, Node, Routine};
pub use self::run::{Run, Stage};

/// It rises when a field goes or changes its meaning.
const FORMAT_VERSION: u32 = 1;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Detail {
    /// What repeats is shown once, with a count.
    Folded,
    All,
}

#[derive(Debug, Serialize)]
pub struct View {
    pub format_version: u32,
    pub detail: Detail,
    pub kernel: Kernel,
    pub parameters: Parameters,
    pub precision: Precision,
    /// Absent if the kernel has no `pub type`.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub stored: Option<stored::Stored>,
    pub bootstraps: Bootstraps,
    /// The purpose of each evaluation key.
    pub keys: Vec<String>,
    pub files: Files,
    pub resources: Resources,
    pub checks: Checks,
    #[serde(flatten)]
    pub run: Run,
    pub routines: Vec<Routine>,
}

impl View {
    pub fn of(plan: &Plan, detail: Detail) -> Self {
        let (schedule, sizes) = plan.schedule_and_sizes();
        let plan = plan.as_ir();
        let circuit = &plan.compiled.circuit;
        let seconds = circuit.instruction_seconds();
        let routines = Routine::all(&schedule, &seconds, detail);
        Self {
            format_version: FORMAT_VERSION,
            detail,
            kernel: Kernel::of(plan),
            parameters: Parameters::of(plan),
            precision: Precision::of(plan),
            stored: stored::Stored::of(plan),
            bootstraps: Bootstraps::of(plan),
            keys: circuit.keys.iter().map(|key| circuit.parameters.describe(key.purpose)).collect(),
            files: Files::of(&sizes),
            resources: Resources::of(circuit, &sizes, &seconds),
            checks: Checks::of(&schedule, &routines),
            run: Run::of(plan, &schedule, &seconds, detail),
            routines,
        }
    }

    pub fn to_json(&self) -> String {
        serde_json::to_string(self).expect("a view has no map with keys that are not strings")
    }
}

/// A fusion decision, with its reason as a name for programs and in words for people.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize)]
pub struct Verdict {
    pub outcome: Outcome,
    pub reason: Reason,
    pub because: String,
}

impl From<Decision> for Verdict {
    fn from(Decision { outcome, reason }: Decision) -> Self {
        Self { outcome, reason, because: reason.to_string() }
    }
}
