//! A classifier's accuracy against the rate of faults.

use std::fs;

use ckks_ir::protection::Protection;
use ckks_runtime::numbers;
use rand::Rng;

use super::many;
use crate::{
    error::{Error, Result},
    lab::Lab,
    report::{Curve, Curves, Outcome, Point, Record},
    subject::Subject,
};

pub fn run(lab: &Lab) -> Result<()> {
    let (flags, samples) = (lab.flags, lab.target.samples());
    let path = flags.labels.as_deref().ok_or_else(|| Error::Usage("--curve needs --labels".into()))?;
    let labels = fs::read(path).map_err(|cause| Error::file(path, format!("cannot read: {cause}")))?;
    let labels = numbers::parse(&labels, &[samples]).map_err(|cause| Error::file(path, cause))?.values;

    let modes = if flags.plain { &[Protection::None][..] } else { &flags.modes };
    let (mut record, mut random) = (Record::new(lab)?, lab.random());
    record.expect(modes.len() * samples * flags.curve.len());
    let mut curves =
        Curves { name: lab.atlas.workload.name.clone(), samples, instructions: None, curves: Vec::new() };
    for &mode in modes {
        let mut subject = Subject::start(lab, mode)?;
        curves.instructions = match (curves.instructions, flags.per_instruction) {
            (None, Some(Some(count))) => Some(count.get()),
            (None, Some(None)) => Some(subject.copy()?.count_instructions()?),
            (known, _) => known,
        };
        let mut points: Vec<Point> =
            flags.curve.iter().map(|&asked| Point { asked, ..Point::default() }).collect();
        for (sample, &label) in labels.iter().enumerate() {
            if sample > 0 {
                subject.select(sample)?;
            }
            for point in &mut points {
                let (count, span) = (poisson(point.asked, &mut random), subject.duration);
                let mut trial = many::trial(lab, &mut subject, count, span, &mut random)?;
                point.faults += trial.faults.len();
                point.right += usize::from(trial.verdict.class.is_some_and(|class| class as f64 == label));
                point.silent += usize::from(trial.verdict.outcome == Outcome::Silent);
                point.unfinished += usize::from(trial.verdict.class.is_none());
                (trial.sample, trial.protection) = (sample, Some(mode));
                record.add(trial).map_err(|cause| Error::Input(cause.to_string()))?;
            }
        }
        curves.curves.push(Curve { mode: if flags.plain { "plain" } else { mode.name() }, points });
    }
    record.finish_curves(&curves)
}

/// The arrivals of a Poisson process in a time of `mean`.
fn poisson(mean: f64, random: &mut impl Rng) -> usize {
    let arrivals = std::iter::successors(Some(0.0), |time| Some(time - (1.0 - random.random::<f64>()).ln()));
    arrivals.skip(1).take(u16::MAX.into()).take_while(|&time| time < mean).count()
}
