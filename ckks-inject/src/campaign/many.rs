//! Many faults in one run. They strike vector arithmetic in kernels, which holds numbers and no
//! pointers: a run that had to survive a hundred faults of any kind would nearly always crash.

use std::{convert::Infallible, ffi::OsString, time::Duration};

use ckks_runtime::testing::beacon::Phase;
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;

use crate::{
    error::Result,
    fault::{Damage, Fault, Kind, position},
    lab::Lab,
    report::{Record, Trial},
    subject::Subject,
    tracer::{End, Sandbox, Traced, Tracee, end_of_child, ending},
};

/// How long a run goes on when a stop has found no vector to strike. It grows with each try, since a
/// short timer may fire before the run has got going again.
const SECOND_TRY: Duration = Duration::from_micros(50);
/// Faults that must all land are spread over this share of a run, whose length varies.
const SAFE_SHARE: f64 = 0.85;
/// How far a stop looks for vector arithmetic. A run that has fallen back to scalar code has none,
/// and would be stepped through to its end.
const SEARCH_STEPS: usize = 256;

pub fn run(lab: &Lab, subject: &mut Subject, faults: usize, record: &mut Record) -> Traced<()> {
    let mut random = lab.random();
    while record.wanted() > 0 {
        record.add(trial(lab, subject, faults, subject.duration.mul_f64(SAFE_SHARE), &mut random)?)?;
    }
    Ok(())
}

/// One run with faults at random moments of `span`. Those that it does not live to see are left out.
pub fn trial(
    lab: &Lab,
    subject: &mut Subject,
    count: usize,
    span: Duration,
    random: &mut impl Rng,
) -> Traced<Trial> {
    if count == 0 {
        return Ok(Trial::new(Vec::new(), subject.untouched()));
    }
    let mut moments: Vec<Duration> = (0..count).map(|_| span.mul_f64(random.random())).collect();
    moments.sort_unstable();
    let (mut copy, mut faults, mut now) = (subject.copy()?, Vec::new(), Duration::ZERO);
    let struck = moments.into_iter().try_for_each(|moment| {
        copy.run_for(moment - std::mem::replace(&mut now, moment))?;
        let mut delay = Duration::ZERO;
        loop {
            if is_computing(&copy, lab.flags.plain)?
                && let Some(fault) = Fault::draw_nearby(&mut copy, &lab.atlas, Kind::Arithmetic, random)?
                && is_computing(&copy, lab.flags.plain)?
            {
                let damage = fault.damage;
                faults.push(fault);
                return damage.apply(&mut copy);
            }
            delay += SECOND_TRY;
            copy.run_for(delay)?;
        }
    });
    Ok(Trial::new(faults, subject.conclude(copy, struck)?))
}

fn is_computing(tracee: &Tracee, plain: bool) -> Traced<bool> {
    Ok(plain || position(tracee)?.phase == Phase::Kernel)
}

/// Runs any command as it would on a failing core, and returns its exit code.
pub fn run_on_faulty_core(arguments: &[OsString], milliseconds: u32, seed: u64) -> Result<i32> {
    let root = Tracee::start(Sandbox::open_command(true).args(arguments).env("CKKS_SUPERVISE", "0"))?;
    let (process, mut random) = (root.pid(), ChaCha8Rng::seed_from_u64(seed));
    // With one thread to compute on, that is the first that it starts.
    let Err(_) = ending(root.follow(&[0]).and_then(|mut worker| -> Traced<Infallible> {
        loop {
            worker.run_for(Duration::from_millis(milliseconds.into()))?;
            strike_next_vector(&mut worker, &mut random)?;
        }
    }))?;
    Ok(match end_of_child(process)? {
        End::Exited(code) => code,
        End::Killed(signal) => 128 + signal as i32,
        End::Paused | End::Hung => 3,
    })
}

fn strike_next_vector(tracee: &mut Tracee, random: &mut impl Rng) -> Traced<()> {
    for _ in 0..SEARCH_STEPS {
        if !is_computing(tracee, false)? {
            break;
        }
        match Damage::draw(tracee, Kind::Arithmetic, random)? {
            Some(damage) => return damage.apply(tracee),
            None => tracee.step()?,
        }
    }
    Ok(())
}
