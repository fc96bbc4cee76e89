//! One fault in each trial, or one pair.
//!
//! A *pilot* goes through the run without faults. At each chosen instruction it forks, and the copy
//! takes the fault. So a trial costs a fork and the rest of one run, however deep in a loop it strikes.

use std::{collections::BTreeMap, ops::ControlFlow, time::Duration};

use ckks_runtime::testing::beacon::{Phase, Position};
use rand::{Rng, seq::IndexedRandom};
use rand_chacha::ChaCha8Rng;

use crate::{
    error::{Error, Result},
    fault::{Damage, Fault, Kind, beacon_word, log_uniform, position},
    flags::Sampling,
    lab::Lab,
    report::{Outcome, Record, Trial},
    subject::Subject,
    tracer::{Entry, Trace, Traced, Tracee, ending},
};

/// Tracing takes some ten thousand times as long as running.
const TRACEABLE: Duration = Duration::from_millis(3);
/// The least mean time between two stops of a pilot. Shorter timers fire before it gets going.
const SHORTEST_GAP: Duration = Duration::from_micros(100);
/// The stops of one timed pass, on average. Each fork slows the pilot down with page faults, and with
/// shorter gaps those would take up most of its time, and draw most of the stops.
const TIMED_STOPS: usize = 16;
/// The trials of one pass through the run, at most.
const PASS: usize = 20_000;
/// Trials that share their first fault, and so the trace of its recovery.
const TRIALS_PER_RECOVERY: usize = 125;
/// The branches between the faults of a pair, at most.
const PAIR_DISTANCE: u32 = 128;
/// Passes in a row that may bring the campaign no nearer to its end.
const BARREN_PASSES: usize = 200;

struct Campaign<'a, 'r> {
    lab: &'a Lab<'a>,
    subject: &'a mut Subject,
    record: &'a mut Record<'r>,
    random: ChaCha8Rng,
    /// How the first fault of a trial is drawn.
    kind: Kind,
}

/// A trace, and the entries that faults may strike, in groups that are equally likely.
struct Survey {
    trace: Trace,
    groups: Vec<Vec<usize>>,
}

pub fn run(lab: &Lab, subject: &mut Subject, record: &mut Record) -> Result<()> {
    let usual = if subject.duration < TRACEABLE { Sampling::Executed } else { Sampling::Time };
    let sampling = lab.flags.sample.unwrap_or(usual);
    let mut campaign = Campaign { lab, subject, record, random: lab.random(), kind: lab.flags.fault };
    let survey = (sampling != Sampling::Time).then(|| campaign.survey(sampling)).transpose()?;
    let mut barren = 0;
    while let wanted @ 1.. = campaign.record.wanted().min(PASS) {
        let before = campaign.record.progress();
        campaign.pass(survey.as_ref(), wanted)?;
        barren = if campaign.record.progress() == before { barren + 1 } else { 0 };
        if barren == BARREN_PASSES {
            return Err(Error::Input(
                "this fault finds nothing to strike, or to corrupt, in this run".into(),
            ));
        }
    }
    Ok(())
}

impl Survey {
    fn new(trace: Trace, sampling: Sampling, mut is_open: impl FnMut(&Entry) -> bool) -> Self {
        let mut groups = BTreeMap::<u64, Vec<usize>>::new();
        for (index, entry) in trace.entries.iter().enumerate().filter(|(_, entry)| is_open(entry)) {
            groups
                .entry(if sampling == Sampling::Address { entry.address } else { 0 })
                .or_default()
                .push(index);
        }
        Self { trace, groups: groups.into_values().collect() }
    }

    /// Takes a pilot to so many random entries, in the order of the run.
    fn visit(
        &self,
        mut pilot: Tracee,
        count: usize,
        campaign: &mut Campaign,
        mut visit: impl FnMut(&mut Campaign, &mut Tracee) -> Traced<()>,
    ) -> Traced<()> {
        let random = &mut campaign.random;
        let mut goals: Vec<usize> =
            (0..count).filter_map(|_| self.groups.choose(random)?.choose(random).copied()).collect();
        goals.sort_unstable();
        let mut at = 0;
        for goal in goals {
            // Should the pilot leave the recorded path, the next pass makes up for it.
            if campaign.record.is_cut_short() || ending(self.trace.advance(&mut pilot, at, goal))?.is_err() {
                break;
            }
            at = goal;
            visit(campaign, &mut pilot)?;
        }
        Ok(())
    }
}

impl Campaign<'_, '_> {
    fn is_wanted(&self, position: Position) -> bool {
        self.lab.flags.place.is_empty() || self.lab.flags.place.contains(&self.lab.atlas.place(position))
    }

    fn survey(&mut self, sampling: Sampling) -> Traced<Survey> {
        let trace =
            Trace::record(self.subject.copy()?, |pilot| beacon_word(pilot).map(ControlFlow::Continue))?;
        self.record.instructions = Some(trace.entries.len());
        let code = self.subject.copy()?;
        let suits = |entry: &Entry| {
            code.instruction_at(entry.address).is_ok_and(|instruction| self.kind.suits(&instruction))
        };
        Ok(Survey::new(trace, sampling, |entry| {
            self.is_wanted(Position::decode(entry.watched)) && suits(entry)
        }))
    }

    fn pass(&mut self, survey: Option<&Survey>, trials: usize) -> Traced<()> {
        let stops = if self.kind == Kind::Recovery { trials.div_ceil(TRIALS_PER_RECOVERY) } else { trials };
        let mut pilot = self.subject.copy()?;
        if let Some(survey) = survey {
            return survey.visit(pilot, stops, self, |campaign, pilot| {
                let kind = campaign.first_kind();
                let fault = Fault::draw(pilot, &campaign.lab.atlas, kind, &mut campaign.random)?;
                fault.map_or(Ok(()), |fault| campaign.strike(pilot, fault))
            });
        }
        // A Poisson process favours no part of the run, so a pass is never cut off at a count.
        let gap = (self.subject.duration / stops.clamp(4, TIMED_STOPS) as u32).max(SHORTEST_GAP);
        while !self.record.is_cut_short() {
            let (kind, time) = (self.first_kind(), gap.mul_f64(-(1.0 - self.random.random::<f64>()).ln()));
            let fault = pilot
                .run_for(time)
                .and_then(|()| Fault::draw_nearby(&mut pilot, &self.lab.atlas, kind, &mut self.random));
            let Ok(fault) = ending(fault)? else { break };
            fault.map_or(Ok(()), |fault| self.strike(&mut pilot, fault))?;
        }
        Ok(())
    }

    /// A retry cures nearly every flipped register. A flip in memory takes a run higher up the ladder.
    fn first_kind(&mut self) -> Kind {
        match self.kind {
            Kind::Recovery if self.random.random() => Kind::Memory,
            kind => kind,
        }
    }

    fn strike(&mut self, pilot: &mut Tracee, fault: Fault) -> Traced<()> {
        let first = position(pilot)?;
        if !self.is_wanted(first) {
            return Ok(());
        }
        let address = match fault.damage {
            Damage::Stored { at, .. } => Some(at),
            Damage::Memory { .. } => pilot.instruction()?.load(&pilot.addressing()).map(|load| load.start),
            _ => None,
        };
        let region = address.map(|address| self.subject.region(address, pilot).to_owned());
        let mut copy = match (fault.damage, address) {
            // What the run has written itself is not at rest before it.
            (Damage::Stored { .. }, Some(at))
                if region.as_deref() == Some("stack") || self.subject.resting(at) != pilot.peek(at).ok() =>
            {
                return Ok(());
            }
            (Damage::Stored { .. }, _) => self.subject.copy()?,
            _ => pilot.fork()?,
        };
        let mut struck = fault.damage.apply(&mut copy);
        let mut faults = vec![fault];
        match self.kind {
            Kind::Recovery => {
                return ending(struck)?.map_or(Ok(()), |()| self.strike_recovery(copy, &faults[0]));
            }
            Kind::Double => {
                let Ok(Some(second)) = ending(struck.and_then(|()| self.second_fault(&mut copy, first)))?
                else {
                    return Ok(());
                };
                struck = second.damage.apply(&mut copy);
                faults.push(second);
            }
            _ => {}
        }
        let verdict = self.subject.conclude(copy, struck)?;
        Ok(self.record.add(Trial { region, ..Trial::new(faults, verdict) })?)
    }

    /// Near faults are favoured, since they are the likeliest to cancel. `None` beyond the operator.
    fn second_fault(&mut self, copy: &mut Tracee, first: Position) -> Traced<Option<Fault>> {
        (1..log_uniform(&mut self.random, 1, PAIR_DISTANCE))
            .try_for_each(|_| copy.run_to_branch(&mut Vec::new()))?;
        let fault = Fault::draw_nearby(copy, &self.lab.atlas, Kind::Bit, &mut self.random)?;
        Ok(if position(copy)? == first { fault } else { None })
    }

    /// Traces what a run does about one fault, and strikes there.
    fn strike_recovery(&mut self, mut struck: Tracee, first: &Fault) -> Traced<()> {
        if self.subject.conclude(struck.fork()?, Ok(()))?.outcome != Outcome::Recovered {
            return Ok(());
        }
        let mut failed_call = None;
        let trace = Trace::record(struck.fork()?, |copy| {
            let word = beacon_word(copy)?;
            let Position { phase, call, .. } = Position::decode(word);
            failed_call = if phase == Phase::Recovery { Some(call) } else { failed_call };
            Ok(if failed_call.is_some_and(|failed| call > failed) {
                ControlFlow::Break(())
            } else {
                ControlFlow::Continue(word)
            })
        })?;
        // From each alarm to the next tower that passes its checks.
        let mut recovering = false;
        let sampling =
            *[Sampling::Executed, Sampling::Address].choose(&mut self.random).expect("two of them");
        let survey = Survey::new(trace, sampling, |entry| {
            let phase = Position::decode(entry.watched).phase;
            recovering = phase == Phase::Recovery || recovering && phase != Phase::Outside;
            recovering
        });
        let count = self.record.wanted().min(TRIALS_PER_RECOVERY);
        survey.visit(struck, count, self, |campaign, pilot| {
            let Some(second) = Fault::draw(pilot, &campaign.lab.atlas, Kind::Bit, &mut campaign.random)?
            else {
                return Ok(());
            };
            let mut copy = pilot.fork()?;
            let struck = second.damage.apply(&mut copy);
            let verdict = campaign.subject.conclude(copy, struck)?;
            Ok(campaign.record.add(Trial::new(vec![first.clone(), second], verdict))?)
        })
    }
}
