//! Each rung of the ladder, on the fault that it is for.

use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, Mutex};

use ckks_ir::circuit::benchmarks::{Set, hmult};
use ckks_ir::circuit::{PlainId, Purpose};
use ckks_ir::protection::Protection;
use ckks_ir::schedule::{Operator, Policy, Product, Schedule, Step, build};

use super::fixture::*;
use crate::error::{Error, ErrorKind};
use crate::executor::blueprint::Blueprint;
use crate::executor::interference::Site;
use crate::executor::resources::Resources;
use crate::executor::{Hooks, Machine, Setup, Snapshot, cores};
use crate::lanes::Scalar;
use crate::memory::Dst;
use crate::poly::Ciphertext;
use crate::report::Cure;
use crate::ring::Backend;
use crate::stamp::Stamp;

#[test]
fn a_fault_in_each_kind_of_node_costs_one_retry() {
    let kinds: [fn(&Step) -> bool; 8] = [
        |step| matches!(step.node.operator, Operator::Intt { .. }),
        |step| step.node.operator == Operator::BConv,
        |step| step.node.operator == Operator::Ntt,
        |step| step.node.operator == Operator::Ewm(Product::Tensor),
        |step| step.node.operator == Operator::Ewm(Product::Dot) && !step.stored,
        |step| step.node.operator == Operator::Ewm(Product::Key) && !step.stored,
        |step| matches!(step.node.operator, Operator::Automorphism { .. }),
        |step| matches!(step.node.operator, Operator::Add { .. }) && !step.stored,
    ];
    for (kind, is_kind) in kinds.into_iter().enumerate() {
        let site = last_site(move |_, _, _, step| is_kind(step));
        assert_eq!(cures(&flipping(Protection::Sealed, 1, site)), [Cure::Retry], "kind {kind}");
        assert!(is_wrong(&flipping(Protection::None, 1, site)), "kind {kind}");
    }
}

#[test]
fn the_other_modes_catch_a_fault_in_what_they_cover() {
    let site = last_site(|_, _, _, step| step.node.operator == Operator::BConv);
    for mode in [Protection::Paper, Protection::Partial, Protection::Dmr] {
        assert_eq!(cures(&flipping(mode, 1, site)), [Cure::Retry], "{mode}");
    }
    // Unfused, the NTT's Enc reads a value that is already wrong: the gap that seals close.
    assert!(is_wrong(&flipping(Protection::Basic, 1, site)));
}

#[test]
fn a_damaged_stored_tower_sends_the_run_back() {
    let is_result = |schedule: &Schedule, call: usize, step| {
        schedule.routines[schedule.calls[call].routine].results == [step]
    };
    let within = last_site(move |s, call, index, step| {
        step.stored && matches!(step.node.operator, Operator::Add { .. }) && !is_result(s, call, index)
    });
    let output = last_site(move |s, call, index, _| is_result(s, call, index));
    let early = last_site(move |s, call, index, _| call == 0 && is_result(s, call, index));
    let kept = last_site(move |s, call, index, _| s.calls[call].checkpoint && is_result(s, call, index));
    assert_eq!(cures(&flipping(Protection::Sealed, 1, within)), [Cure::Checkpoint]);
    assert_eq!(cures(&flipping(Protection::Sealed, 1, output)), [Cure::Checkpoint]);
    assert_eq!(cures(&flipping(Protection::Sealed, 1, kept)), [Cure::Checkpoint]);
    assert_eq!(cures(&flipping(Protection::Sealed, 1, early)), [Cure::Restart]);
    assert!(is_wrong(&flipping(Protection::None, 1, within)));
    assert!(is_wrong(&flipping(Protection::Paper, 1, early)));
}

#[test]
fn damaged_keys_plaintexts_tables_and_schedules_are_rebuilt() {
    let damages: [fn(&mut Resources); 6] = [
        |resources| damage_key(resources, 0, |poly| poly.towers[0][5] ^= 1 << 40),
        |resources| damage_plaintext(resources, PlainId(0), |poly| poly.towers[0][5] ^= 1 << 40),
        |resources| resources.ring.damage_twiddle(0, 700),
        |resources| {
            let mut copy = Blueprint::new(&BOOTSTRAP.circuit, resources.schedule());
            copy.schedule
                .calls
                .iter_mut()
                .rfind(|call| call.arguments.plaintexts.len() > 4)
                .unwrap()
                .arguments
                .plaintexts
                .swap(1, 2);
            resources.blueprints[0] = Arc::new(copy);
        },
        |resources| {
            let tables: Vec<_> = resources.permutations.values().cloned().collect();
            *resources.permutations.values_mut().next().unwrap() = tables[1].clone();
        },
        |resources| {
            // Once its vectors are built, nothing reads the seals of a baby step's key.
            let lone = resources.keys.iter().position(|key| key.shape.purpose == Purpose::Relinearise);
            damage_key(resources, lone.unwrap(), |poly| poly.seals[0] ^= 1);
        },
    ];
    for (kind, damage) in damages.into_iter().enumerate() {
        let machine = tampered(Protection::Sealed, damage);
        assert_eq!(cures(&machine), [Cure::Reload], "damage {kind}");
        assert_eq!(cures(&machine), [], "the repair of damage {kind} lasts");
        assert!(kind == 5 || is_wrong(&tampered(Protection::None, damage)), "damage {kind}");
    }
}

#[test]
fn a_damaged_twiddle_is_found_even_if_no_transform_shows_it() {
    // No butterfly uses node 0, so only the audit of the tables can see this.
    let machine = tampered(Protection::Sealed, |resources| resources.ring.damage_twiddle(0, 0));
    assert_eq!(cures(&machine), [Cure::Reload]);
    assert_eq!(cures(&machine), []);
}

#[test]
fn a_core_that_stays_bad_is_left() {
    if cores::allowed().len() < 2 {
        return ckks_test_support::skip("there is no other core");
    }
    let (site, bad) = (last_site(|_, _, _, step| step.node.operator == Operator::Ntt), cores::allowed()[0]);
    let machine =
        flipping(Protection::Sealed, usize::MAX, move |at| site(at) && cores::current() == Some(bad));
    let others = cores::allowed().into_iter().filter(|&core| core != bad).collect();
    assert_eq!(cores::avoiding(&others).unwrap().install(|| cures(&machine)), [Cure::OtherCore]);
}

#[test]
fn a_bad_vector_unit_is_left_and_bad_everything_is_an_error() {
    let site = last_site(|_, _, _, step| step.node.operator == Operator::Ntt);
    if Backend::default() != Backend::Scalar {
        let machine =
            flipping(Protection::Sealed, usize::MAX, move |at| site(at) && at.backend != Backend::Scalar);
        assert_eq!(cures(&machine), [Cure::ScalarBackend]);
    }
    let turns = AtomicUsize::new(0);
    let erratic = move |at: Site, written: Dst| {
        if site(at) {
            let word = turns.fetch_add(1, Ordering::Relaxed);
            written.store(Scalar, word, written.src().word(word) ^ 1);
        }
    };
    let machine = tampered(Protection::Sealed, |resources| resources.hook = Some(Arc::new(erratic)));
    let error = Error::from(run(&machine).unwrap_err());
    assert!(
        error.to_string().contains("could not be recovered") && error.to_string().contains("segment"),
        "{error}"
    );
    assert_eq!(error.exit_code(), 3);
}

#[test]
fn the_same_mismatch_on_every_core_and_back_end_is_a_bug_unless_a_seal_is_broken() {
    if cores::allowed().len() < 2 {
        return ckks_test_support::skip("there is no other core");
    }
    let one_core = cores::avoiding(&cores::allowed()[1..].iter().copied().collect()).unwrap();
    let error = |machine: Machine, inputs: &[Ciphertext]| {
        Error::from(one_core.install(|| machine.run(inputs, Hooks::default())).unwrap_err())
    };
    // A compiler that states a wrong equation.
    let mut schedule = build(&MAP.circuit, &Policy::default());
    let pullback = schedule.routines[0].sweeps.iter_mut().find_map(|sweep| sweep.checks.pullback.as_mut());
    pullback.unwrap().links.pop();
    let bug = error(MAP.machine_for(schedule, Setup::default()), &MAP.inputs);
    assert_eq!((bug.kind(), bug.exit_code()), (ErrorKind::Bug, 1));
    assert!(bug.to_string().starts_with("a bug in ckks, not a fault of the hardware"), "{bug}");

    let mut damaged = MAP.inputs.clone();
    damaged[0][0].towers[0][3] ^= 1;
    assert_eq!(error(MAP.machine(Protection::Sealed, Setup::default()), &damaged).kind(), ErrorKind::Fault);
}

#[test]
fn a_run_resumes_from_a_saved_checkpoint_under_any_mode() {
    let saved = Mutex::new(Vec::new());
    let save = |snapshot: &Snapshot| saved.lock().unwrap().push(snapshot.clone());
    bootstrap(Protection::None)
        .run(&BOOTSTRAP.inputs, Hooks { save: Some(&save), ..Hooks::default() })
        .unwrap();
    let machine = bootstrap(Protection::Sealed);
    let whole = machine.run(&BOOTSTRAP.inputs, Hooks::default()).unwrap().1;
    let resume = saved.lock().unwrap().pop();
    let (outputs, rest) = machine.run(&BOOTSTRAP.inputs, Hooks { resume, ..Hooks::default() }).unwrap();
    assert!(outputs == *CLEAN && rest.faults().is_empty() && rest.checks() < whole.checks() / 2);
    assert!(rest.to_string().contains("resumed"));
}

#[test]
fn sound_inputs_that_are_not_the_stamped_ones_stop_the_run() {
    let fixture = Fixture::new(hmult(Set::Insecure { log_n: 10 }), Vec::new(), 512);
    let machine = fixture.machine(Protection::Sealed, Setup::default());
    let stamped = || Hooks { stamp: Some(Stamp::of_all(&fixture.inputs)), ..Hooks::default() };
    let (outputs, report) = machine.run(&fixture.inputs, stamped()).unwrap();
    for picks in [[0, 0], [1, 1], [1, 0]] {
        let strayed = picks.map(|pick| fixture.inputs[pick].clone());
        assert!(machine.run(&strayed, Hooks::default()).unwrap().1.faults().is_empty());
        assert!(machine.run(&strayed, stamped()).is_err(), "{picks:?}");
    }
    assert!(report.is_of(&outputs) && !report.is_of(&fixture.inputs[..1]));
}

#[test]
fn a_sound_value_under_the_label_of_another_is_made_again() {
    let (machine, saved) = (bootstrap(Protection::Sealed), Mutex::new(Vec::new()));
    let save = |snapshot: &Snapshot| saved.lock().unwrap().push(snapshot.clone());
    machine.run(&BOOTSTRAP.inputs, Hooks { save: Some(&save), ..Hooks::default() }).unwrap();
    let mut snapshot = saved.lock().unwrap().pop().unwrap();
    Arc::make_mut(&mut snapshot.values[0].1).swap(0, 1);
    let hooks = Hooks { resume: Some(snapshot), ..Hooks::default() };
    let (outputs, report) = machine.run(&BOOTSTRAP.inputs, hooks).unwrap();
    assert!(outputs == *CLEAN && report.faults()[0].cure() == Some(Cure::Restart));
}
