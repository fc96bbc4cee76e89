//! The values of a kernel that outlive a run.

use ckks_ir::accuracy::rounded_up;
use ckks_ir::plan::PlannedKernel;
use ckks_ir::program::{Interval, Kind};
use serde::Serialize;

#[derive(Debug, Serialize)]
pub struct Stored {
    /// The kernels that share its keys, itself included.
    pub kernels: Vec<String>,
    pub types: Vec<Type>,
    /// One for each result.
    pub results: Vec<Growth>,
}

#[derive(Debug, Serialize)]
pub struct Type {
    pub name: String,
    pub shape: Vec<usize>,
    pub range: Interval,
    pub ciphertexts: usize,
    pub towers: usize,
    pub scale_bits: f64,
    /// Of one value in memory.
    pub bytes: u64,
}

/// A result's error is `added`, plus that of each stored argument times its gain.
#[derive(Debug, Serialize)]
pub struct Growth {
    #[serde(rename = "type")]
    pub stored_as: Option<String>,
    pub added: Option<f64>,
    pub gains: Vec<Gain>,
}

#[derive(Debug, Serialize)]
pub struct Gain {
    pub argument: String,
    pub gain: f64,
}

impl Stored {
    /// `None` for a kernel with no `pub type`.
    pub(super) fn of(plan: &PlannedKernel) -> Option<Self> {
        let (compiled, program) = (&plan.compiled, &plan.compiled.program);
        let context = compiled.context.as_ref()?;
        let types = program.stored.types.iter().map(|stored| context.format(stored)).map(|format| {
            let ciphertexts = format.layout().parts(context.parameters.slots()).len();
            Type {
                ciphertexts,
                towers: format.towers,
                scale_bits: format.scale_bits(),
                bytes: (16 * ciphertexts * format.towers * context.parameters.degree()) as u64,
                name: format.name,
                shape: format.shape,
                range: format.range,
            }
        });
        let results = compiled.accuracy().into_iter().zip(compiled.gains()).enumerate();
        let results = results.map(|(index, (accuracy, gains))| {
            let gains = program.arguments_of(Kind::Cipher).zip(gains).filter(|&(_, gain)| gain > 0.0);
            Growth {
                stored_as: program.stored.result(index).map(|stored| stored.name.clone()),
                added: accuracy.error.ok(),
                gains: gains.map(|(argument, gain)| Gain { argument: argument.name.clone(), gain }).collect(),
            }
        });
        let kernels = plan.linked.iter().map(|member| member.compiled.program.name.clone()).collect();
        Some(Self { kernels, types: types.collect(), results: results.collect() })
    }
}

impl Growth {
    /// Such as "each run adds 1.2e-3 to the error of `total`".
    pub fn describe(&self) -> String {
        let terms = self.gains.iter().map(|Gain { argument, gain }| match gain {
            1.0 => format!("the error of `{argument}`"),
            _ => format!("{} times the error of `{argument}`", rounded_up(*gain)),
        });
        let terms = terms.collect::<Vec<_>>().join(" and ");
        let added = self.added.map_or("an error with no bound".into(), rounded_up);
        if terms.is_empty() {
            format!("it starts with {added}")
        } else {
            format!("each run adds {added} to {terms}")
        }
    }
}
