//! The executor on a small bootstrap, which has every kind of step, with faults put in by a hook.

use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, LazyLock, Mutex};

use ckks_ir::bootstrap::benchmarks::{Benchmark, insecure};
use ckks_ir::circuit::benchmarks::{Set, hmult, rotate};
use ckks_ir::circuit::{Circuit, PlainId, PrimeSource};
use ckks_ir::protection::Protection;
use ckks_ir::schedule::{Operator, Policy, Product, Schedule, Step, build};
use num_complex::Complex64;

use super::blueprint::Blueprint;
use super::resources::{Plain, Resources};
use super::{Cure, Fault, Hooks, Machine, PlaintextSource, Setup, Snapshot, cores};
use crate::lanes::Scalar;
use crate::memory::Dst;
use crate::memory::Tower;
use crate::poly::{Ciphertext, Poly, SwitchKey};
use crate::ring::{Backend, Ring};
use crate::scheme::{Encoder, Keyholder, Seed};
use crate::stamp::Stamp;

#[derive(Clone, Copy, PartialEq)]
pub struct Site {
    pub call: usize,
    pub step: usize,
    pub tower: usize,
    pub backend: Backend,
}

/// Is shown the first block of everything that a step writes.
pub type Hook = Arc<dyn Fn(Site, Dst) + Send + Sync>;

struct Fixture {
    circuit: Arc<Circuit>,
    vectors: Vec<Vec<Complex64>>,
    client: Keyholder,
    slots: Vec<Complex64>,
    inputs: Vec<Ciphertext>,
}

static BOOTSTRAP: LazyLock<Fixture> = LazyLock::new(|| {
    let Benchmark { circuit, diagonals, period, .. } = insecure(11, 16);
    Fixture::new(circuit, diagonals.iter().map(|diagonal| diagonal.slots()).collect(), period)
});
static CLEAN: LazyLock<Vec<Ciphertext>> = LazyLock::new(|| run(&bootstrap(Protection::None)).unwrap().0);

impl Fixture {
    fn new(circuit: Circuit, vectors: Vec<Vec<Complex64>>, period: usize) -> Self {
        let client = Keyholder::new(&circuit, Seed::insecure(1)).unwrap();
        let slots: Vec<Complex64> = (0..period).map(|i| (i as f64).sin().into()).collect();
        let inputs = client.encrypt(&vec![slots.clone(); circuit.inputs.len()]).unwrap();
        Self { circuit: Arc::new(circuit), vectors, client, slots, inputs }
    }

    fn machine(&self, protection: Protection, setup: Setup) -> Machine {
        let schedule =
            build(&self.circuit, &Policy { protection, faults_per_hour: 2000.0, ..Policy::default() });
        let source =
            Source(self.circuit.clone(), self.vectors.clone(), Encoder::new(&self.circuit.parameters));
        let keys = self.client.switch_keys().unwrap();
        Machine::new(self.circuit.clone(), Arc::new(schedule), keys, Arc::new(source), &setup).unwrap()
    }

    /// The worst slot's distance from `expected`.
    fn error(&self, outputs: &[Ciphertext], expected: impl Fn(usize) -> Complex64) -> f64 {
        let slots = &self.client.decrypt(outputs).unwrap()[0];
        slots.iter().enumerate().map(|(i, slot)| (slot - expected(i)).norm()).fold(0.0, f64::max)
    }

    fn slot(&self, index: usize) -> Complex64 {
        self.slots[index % self.slots.len()]
    }
}

struct Source(Arc<Circuit>, Vec<Vec<Complex64>>, Encoder);

impl PlaintextSource for Source {
    fn encode(&self, ring: &Ring, id: PlainId, blank: Vec<Tower>) -> Poly {
        let plain = &self.0.plaintexts[id.index()];
        self.2.encode(ring, plain, &self.1[plain.vector as usize], blank)
    }

    fn confirms(&self, ring: &Ring, id: PlainId, poly: &Poly) -> bool {
        let plain = &self.0.plaintexts[id.index()];
        self.2.confirms(ring, plain, &self.1[plain.vector as usize], poly)
    }
}

/// A machine of its own for each test, on resources that are built once.
fn bootstrap(protection: Protection) -> Machine {
    static BUILT: Mutex<Vec<(Protection, Arc<Resources>)>> = Mutex::new(Vec::new());
    let mut built = BUILT.lock().unwrap();
    if !built.iter().any(|entry| entry.0 == protection) {
        built.push((protection, BOOTSTRAP.machine(protection, Setup::default()).resources()));
    }
    Machine { resources: Mutex::new(built.iter().find(|entry| entry.0 == protection).unwrap().1.clone()) }
}

fn tampered(protection: Protection, tamper: impl FnOnce(&mut Resources)) -> Machine {
    let machine = bootstrap(protection);
    tamper(Arc::make_mut(&mut machine.resources.lock().unwrap()));
    machine
}

/// Flips one bit in what a step writes, the first `times` that `is_here` holds.
fn flipping(
    protection: Protection,
    times: usize,
    is_here: impl Fn(Site) -> bool + Send + Sync + 'static,
) -> Machine {
    let flips = AtomicUsize::new(0);
    let hook = move |site: Site, written: Dst| {
        if is_here(site) && flips.fetch_add(1, Ordering::Relaxed) < times {
            written.store(Scalar, 77, written.src().word(77) ^ 1 << 45);
        }
    };
    tampered(protection, |resources| resources.hook = Some(Arc::new(hook)))
}

fn run(machine: &Machine) -> Result<(Vec<Ciphertext>, Vec<Cure>), Fault> {
    let (outputs, report) = machine.run(&BOOTSTRAP.inputs, Hooks::default())?;
    Ok((outputs, report.faults().iter().map(|fault| fault.cure().unwrap()).collect()))
}

/// The rungs that cured a run, which must have given the bits of a clean one.
fn cures(machine: &Machine) -> Vec<Cure> {
    let (outputs, cures) = run(machine).unwrap();
    assert!(outputs == *CLEAN, "the result differs after {cures:?}");
    cures
}

fn is_wrong(machine: &Machine) -> bool {
    run(machine).unwrap().0 != *CLEAN
}

/// The last step of the schedule that `wanted` accepts, with its first tower.
fn last_site(wanted: impl Fn(&Schedule, usize, usize, &Step) -> bool) -> impl Fn(Site) -> bool + Copy {
    let resources = bootstrap(Protection::Sealed).resources();
    let schedule = resources.schedule();
    let steps = schedule.calls.iter().enumerate().flat_map(|(call, made)| {
        schedule.routines[made.routine].steps.iter().enumerate().map(move |(index, step)| (call, index, step))
    });
    let (call, index, step) =
        steps.filter(|&(call, index, step)| wanted(schedule, call, index, step)).last().unwrap();
    let place = (call, index, step.node.towers.iter().next().unwrap());
    move |site| (site.call, site.step, site.tower) == place
}

#[test]
fn every_mode_and_back_end_gives_the_same_right_bits() {
    assert!(BOOTSTRAP.error(&CLEAN, |i| BOOTSTRAP.slot(i)) < 1e-4);
    for &protection in Protection::ALL {
        assert_eq!(cures(&bootstrap(protection)), [], "{protection}");
    }
    for &backend in Backend::ALL {
        if !backend.is_available() {
            eprintln!("skipping {backend}: this CPU lacks it");
            continue;
        }
        let unencoded = Setup { backend, plaintext_bytes: 100_000, progress: None };
        assert_eq!(cures(&BOOTSTRAP.machine(Protection::Sealed, unencoded)), [], "{backend}");
    }
}

#[test]
fn the_largest_primes_and_residues_raise_no_alarm() {
    let set = Set::Insecure { log_n: 10 };
    for sizes in [[50.0; 8], [60.0; 8], [60.0, 50.0, 30.0, 50.0, 60.0, 50.0, 60.0, 50.0]] {
        for (mut circuit, multiplies) in [(hmult(set), true), (rotate(set), false)] {
            let mut source = PrimeSource::new(10);
            circuit.parameters.primes = sizes.map(|bits| source.below(bits).unwrap()).to_vec();
            let fixture = Fixture::new(circuit, Vec::new(), 512);
            let mut results = Vec::new();
            for (backend, &mode) in
                Backend::available().flat_map(|b| Protection::ALL.iter().map(move |mode| (b, mode)))
            {
                let machine = fixture.machine(mode, Setup { backend, ..Setup::default() });
                let (ring, mut worst) = (machine.ring(), fixture.inputs.clone());
                for poly in worst.as_flattened_mut() {
                    poly.towers
                        .iter_mut()
                        .enumerate()
                        .for_each(|(i, words)| words.fill(ring.modulus(i).value() - 1));
                    *poly = Poly::sealed(&ring, poly.basis, std::mem::take(&mut poly.towers));
                }
                let [real, worst] =
                    [&fixture.inputs, &worst].map(|inputs| machine.run(inputs, Hooks::default()).unwrap());
                assert!(real.1.faults().is_empty() && worst.1.faults().is_empty(), "{backend} {mode}");
                results.push((real.0, worst.0));
            }
            assert!(results.iter().all(|result| *result == results[0]));
            let expected =
                |i| if multiplies { fixture.slot(i) * fixture.slot(i) } else { fixture.slot(i + 1) };
            assert!(fixture.error(&results[0].0, expected) < 1e-6);
        }
    }
}

#[test]
fn the_largest_primes_raise_no_alarm_on_the_largest_ring() {
    let mut circuit = rotate(Set::Insecure { log_n: 17 });
    let mut source = PrimeSource::new(17);
    circuit.parameters.primes.fill_with(|| source.below(60.0).unwrap());
    let fixture = Fixture::new(circuit, Vec::new(), 512);
    let machine = fixture.machine(Protection::Sealed, Setup::default());
    let (outputs, report) = machine.run(&fixture.inputs, Hooks::default()).unwrap();
    assert!(report.faults().is_empty() && fixture.error(&outputs, |i| fixture.slot(i + 1)) < 1e-4);
}

#[test]
fn towers_that_share_their_conversions_give_the_same_result() {
    let fixture = Fixture::new(rotate(Set::Two), Vec::new(), 512);
    let machine = fixture.machine(Protection::Sealed, Setup::default());
    let (outputs, report) = machine.run(&fixture.inputs, Hooks::default()).unwrap();
    assert!(report.faults().is_empty() && fixture.error(&outputs, |i| fixture.slot(i + 1)) < 1e-2);
}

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

fn damage_key(resources: &mut Resources, damage: fn(&mut Poly)) {
    let mut key = SwitchKey { shape: resources.keys[0].shape, digits: resources.keys[0].digits.clone() };
    damage(&mut key.digits[0][1]);
    resources.keys[0] = Arc::new(key);
}

#[test]
fn damaged_keys_plaintexts_tables_and_schedules_are_rebuilt() {
    let damages: [fn(&mut Resources); 6] = [
        |resources| damage_key(resources, |poly| poly.towers[0][5] ^= 1 << 40),
        |resources| {
            let mut poly = resources.plaintexts[&PlainId(0)].poly.clone();
            poly.towers[0][5] ^= 1 << 40;
            resources.plaintexts.insert(PlainId(0), Arc::new(Plain { id: PlainId(0), poly }));
        },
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
        |resources| damage_key(resources, |poly| poly.seals[0] ^= 1),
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
        return eprintln!("skipping: there is no other core");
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
    let message = run(&flipping(Protection::Sealed, usize::MAX, site)).unwrap_err().to_string();
    assert!(message.contains("could not be recovered") && message.contains("segment"), "{message}");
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
