//! The subject's own side. Its state is static, so that nothing here rests in a register during a run.

use std::{
    arch::asm,
    sync::{
        Mutex, OnceLock,
        atomic::{AtomicBool, AtomicU64, Ordering::SeqCst},
    },
};

use ckks_runtime::{
    Cure, Report,
    testing::{self, Ciphertext, Hooks, beacon},
};

use crate::{
    error::{Error, Result},
    fault::Place,
    lab::Experiment,
    report::Outcome,
    workload::Prepared,
};

/// Makes `ckks inject` a subject, under the protection that it names.
pub const SUBJECT_VARIABLE: &str = "CKKS_INJECT_SUBJECT";

/// The words of the mailbox.
#[derive(Clone, Copy)]
pub enum Slot {
    Order,
    Sample,
    /// Indexes [`STATUSES`].
    Status,
    Digest,
    Class,
}

/// The subject pauses after each. Faults strike only during `Run`.
#[derive(Clone, Copy)]
pub enum Order {
    Run,
    Judge,
    Classify,
    Forget,
    /// Runs on other ciphertexts. Otherwise a lost store would find the right value there from the last run.
    Stir,
}

/// What a run says of itself. Only the tracer knows whether its result is right.
pub const STATUSES: [(Outcome, Option<&str>); 9] = [
    (Outcome::Masked, None),
    (Outcome::Stopped, Some("no cure")),
    (Outcome::Stopped, Some("broken seal on the result")),
    (Outcome::Recovered, Some("retry")),
    (Outcome::Recovered, Some("reload")),
    (Outcome::Recovered, Some("checkpoint")),
    (Outcome::Recovered, Some("restart")),
    (Outcome::Recovered, Some("other core")),
    (Outcome::Recovered, Some("scalar back end")),
];
const FIRST_CURE: u64 = 3;

enum Answer {
    None,
    Encrypted(Vec<Ciphertext>, Report),
    Plain(Vec<Vec<f64>>),
}

static MAILBOX: [AtomicU64; 5] = [const { AtomicU64::new(0) }; 5];
static PREPARED: OnceLock<Prepared> = OnceLock::new();
static BUILDS_VECTORS: AtomicBool = AtomicBool::new(false);
static ANSWER: Mutex<Answer> = Mutex::new(Answer::None);

/// The name of a protection mode, if a campaign has started this process as its subject.
pub fn protection_asked_for() -> Option<String> {
    std::env::var(SUBJECT_VARIABLE).ok()
}

/// Must come before any work that might start a thread.
pub fn prepare_process() -> Result<()> {
    if protection_asked_for().is_none() {
        return Ok(());
    }
    // A subject's copy has only the thread that forked it.
    let pool = rayon::ThreadPoolBuilder::new().num_threads(1).use_current_thread().build_global();
    pool.map_err(|cause| Error::Input(cause.to_string()))
}

pub fn serve(experiment: &Experiment, protection: &str) -> Result<()> {
    let prepared = experiment.prepare(Some(protection.parse().map_err(Error::Usage)?))?;
    let prepared = PREPARED.get_or_init(|| prepared);
    BUILDS_VECTORS.store(experiment.flags.place.contains(&Place::Vectors), SeqCst);
    let mut regions = prepared.machine.as_ref().map(|(machine, _)| machine.memory_map()).unwrap_or_default();
    let inputs = prepared.samples.iter().flatten().flatten().flat_map(|poly| &poly.towers);
    regions.extend(inputs.map(|tower| ("ciphertext", beacon::span(tower))));
    experiment.console.print(&serde_json::json!(regions).to_string())?;
    std::panic::set_hook(Box::new(|_| {}));
    loop {
        pause();
        obey();
    }
}

#[inline(never)]
fn pause() {
    // SAFETY: the tracer takes the trap, and writes to nothing but the mailbox.
    unsafe { asm!("int3", in("rax") MAILBOX.as_ptr(), options(nostack, preserves_flags)) };
}

fn slot(slot: Slot) -> &'static AtomicU64 {
    &MAILBOX[slot as usize]
}

fn prepared() -> &'static Prepared {
    PREPARED.get().expect("set before the first order")
}

#[inline(never)]
fn obey() {
    let answer = || ANSWER.lock().expect("a panic ends the process");
    match [Order::Run, Order::Judge, Order::Classify, Order::Forget, Order::Stir]
        [slot(Slot::Order).load(SeqCst) as usize]
    {
        Order::Run => *answer() = run(),
        Order::Judge => {
            let (status, digest) = judge(&answer());
            slot(Slot::Status).store(status, SeqCst);
            slot(Slot::Digest).store(digest, SeqCst);
        }
        Order::Classify => {
            slot(Slot::Class).store(classify(&answer()).map_or(u64::MAX, |class| class as u64), SeqCst)
        }
        Order::Forget => *answer() = Answer::None,
        Order::Stir => prepared().stir(),
    }
}

fn run() -> Answer {
    let sample = || slot(Slot::Sample).load(SeqCst) as usize;
    let Some((machine, _)) = &prepared().machine else {
        return prepared().simulate(sample()).map_or(Answer::None, Answer::Plain);
    };
    let hooks = Hooks { stamp: Some(prepared().stamps[sample()]), ..Hooks::default() };
    let rebuilt = BUILDS_VECTORS.load(SeqCst).then(|| machine.with_new_vectors());
    let outcome = rebuilt.as_ref().unwrap_or(machine).run(&prepared().samples[sample()], hooks);
    outcome.map_or(Answer::None, |(outputs, report)| Answer::Encrypted(outputs, report))
}

fn judge(answer: &Answer) -> (u64, u64) {
    let mut hasher = blake3::Hasher::new();
    let status = match (answer, &prepared().machine) {
        (Answer::Encrypted(outputs, report), Some((machine, _))) => {
            let polys = || outputs.iter().flatten();
            polys()
                .flat_map(|poly| &poly.towers)
                .for_each(|tower| _ = hasher.update(bytemuck::cast_slice(tower)));
            // What is checked before a response is written.
            let ring = machine.ring();
            let is_sealed = testing::reports_on(report, outputs)
                && prepared().workload.fits(outputs)
                && polys().all(|poly| poly.broken_seal(&ring).is_none());
            let cure = report.faults().iter().map(|fault| fault.cure().unwrap_or(Cure::Retry)).max();
            if is_sealed { cure.map_or(0, |cure| FIRST_CURE + cure as u64) } else { 2 }
        }
        // A fault in an encrypted answer can change its variant, and is then no answer.
        (Answer::Plain(results), None) => {
            results.iter().for_each(|result| _ = hasher.update(bytemuck::cast_slice(result)));
            0
        }
        _ => 1,
    };
    (status, u64::from_le_bytes(hasher.finalize().as_bytes().as_chunks().0[0]))
}

/// The position of the largest number of the first result.
fn classify(answer: &Answer) -> Option<usize> {
    let results = match answer {
        Answer::Encrypted(outputs, _) => prepared().decrypt(outputs)?,
        Answer::Plain(results) => results.clone(),
        Answer::None => return None,
    };
    results.first()?.iter().enumerate().max_by(|a, b| a.1.total_cmp(b.1)).map(|(class, _)| class)
}
