//! A small bootstrap, which has every kind of step, a linear map, and ways to damage their machines.

use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, LazyLock, Mutex};

use ckks_ir::bootstrap::benchmarks::{Benchmark, insecure};
use ckks_ir::circuit::benchmarks::linear_map;
use ckks_ir::circuit::{Circuit, PlainId};
use ckks_ir::protection::Protection;
use ckks_ir::schedule::{Policy, Schedule, Step, build};
use num_complex::Complex64;

use crate::executor::interference::Site;
use crate::executor::resources::{Plain, Resources};
use crate::executor::{Fault, Hooks, Machine, PlaintextSource, Setup};
use crate::lanes::Scalar;
use crate::memory::{Dst, Tower};
use crate::poly::{Ciphertext, Poly, SwitchKey};
use crate::report::Cure;
use crate::ring::Ring;
use crate::scheme::{Encoder, Keyholder, Seed};

pub struct Fixture {
    pub circuit: Arc<Circuit>,
    vectors: Vec<Vec<Complex64>>,
    client: Keyholder,
    pub slots: Vec<Complex64>,
    pub inputs: Vec<Ciphertext>,
}

pub static BOOTSTRAP: LazyLock<Fixture> = LazyLock::new(|| {
    let Benchmark { circuit, diagonals, period, .. } = insecure(11, 16);
    Fixture::new(circuit, diagonals.iter().map(|diagonal| diagonal.slots()).collect(), period)
});
pub static CLEAN: LazyLock<Vec<Ciphertext>> = LazyLock::new(|| run(&bootstrap(Protection::None)).unwrap().0);

pub const NARROW: [f64; 5] = [50.0, 40.0, 40.0, 50.0, 50.0];
/// Four blocks are the fewest that a rotation moves.
pub static MAP: LazyLock<Fixture> = LazyLock::new(|| Fixture::map(NARROW, diagonal));
pub const BABIES: usize = 8;

/// Slot `i` of a vector of [`MAP`].
pub fn diagonal(vector: usize, i: usize) -> f64 {
    ((7 * vector + i % if vector % 4 == 3 { 16 } else { 2048 }) as f64).cos()
}

impl Fixture {
    pub fn map(bits: [f64; 5], diagonal: fn(usize, usize) -> f64) -> Self {
        let circuit = linear_map(12, bits, BABIES, 2);
        let slots = |vector| {
            (0..if vector % 4 == 3 { 16 } else { 2048 }).map(|i| diagonal(vector, i).into()).collect()
        };
        Self::new(circuit, (0..2 * BABIES).map(slots).collect(), 2048)
    }

    pub fn new(circuit: Circuit, vectors: Vec<Vec<Complex64>>, period: usize) -> Self {
        let client = Keyholder::new(&circuit, Seed::insecure(1)).unwrap();
        let slots: Vec<Complex64> = (0..period).map(|i| (i as f64).sin().into()).collect();
        let inputs = client.encrypt(&vec![slots.clone(); circuit.inputs.len()]).unwrap();
        Self { circuit: Arc::new(circuit), vectors, client, slots, inputs }
    }

    pub fn machine(&self, protection: Protection, setup: Setup) -> Machine {
        let schedule =
            build(&self.circuit, &Policy { protection, faults_per_hour: 2000.0, ..Policy::default() });
        self.machine_for(schedule, setup)
    }

    pub fn machine_for(&self, schedule: Schedule, setup: Setup) -> Machine {
        let source =
            Source(self.circuit.clone(), self.vectors.clone(), Encoder::new(&self.circuit.parameters));
        let keys = self.client.switch_keys().unwrap();
        Machine::new(self.circuit.clone(), Arc::new(schedule), keys, Arc::new(source), &setup).unwrap()
    }

    /// The worst slot's distance from `expected`.
    pub fn error(&self, outputs: &[Ciphertext], expected: impl Fn(usize) -> Complex64) -> f64 {
        let slots = &self.client.decrypt(outputs).unwrap()[0];
        slots.iter().enumerate().map(|(i, slot)| (slot - expected(i)).norm()).fold(0.0, f64::max)
    }

    pub fn slot(&self, index: usize) -> Complex64 {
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
pub fn bootstrap(protection: Protection) -> Machine {
    static BUILT: Mutex<Vec<(Protection, Arc<Resources>)>> = Mutex::new(Vec::new());
    let mut built = BUILT.lock().unwrap();
    if !built.iter().any(|entry| entry.0 == protection) {
        built.push((protection, BOOTSTRAP.machine(protection, Setup::default()).resources()));
    }
    Machine { resources: Mutex::new(built.iter().find(|entry| entry.0 == protection).unwrap().1.clone()) }
}

pub fn tamper(machine: Machine, tamper: impl FnOnce(&mut Resources)) -> Machine {
    tamper(Arc::make_mut(&mut machine.resources.lock().unwrap()));
    machine
}

pub fn tampered(protection: Protection, damage: impl FnOnce(&mut Resources)) -> Machine {
    tamper(bootstrap(protection), damage)
}

/// Flips one bit in what a step writes, the first `times` that `is_here` holds.
pub fn flip(
    times: usize,
    is_here: impl Fn(Site) -> bool + Send + Sync + 'static,
) -> impl FnOnce(&mut Resources) {
    let flips = AtomicUsize::new(0);
    let hook = move |site: Site, written: Dst| {
        if is_here(site) && flips.fetch_add(1, Ordering::Relaxed) < times {
            written.store(Scalar, 77, written.src().word(77) ^ 1 << 35);
        }
    };
    |resources| resources.hook = Some(Arc::new(hook))
}

pub fn flipping(
    protection: Protection,
    times: usize,
    is_here: impl Fn(Site) -> bool + Send + Sync + 'static,
) -> Machine {
    tampered(protection, flip(times, is_here))
}

pub fn damage_key(resources: &mut Resources, index: usize, damage: fn(&mut Poly)) {
    let mut key =
        SwitchKey { shape: resources.keys[index].shape, digits: resources.keys[index].digits.clone() };
    damage(&mut key.digits[0][1]);
    resources.keys[index] = Arc::new(key);
}

pub fn damage_plaintext(resources: &mut Resources, id: PlainId, damage: impl FnOnce(&mut Poly)) {
    let mut poly = resources.plaintexts[&id].poly.clone();
    damage(&mut poly);
    resources.plaintexts.insert(id, Arc::new(Plain { id, poly }));
}

pub fn run(machine: &Machine) -> Result<(Vec<Ciphertext>, Vec<Cure>), Fault> {
    let (outputs, report) = machine.run(&BOOTSTRAP.inputs, Hooks::default())?;
    Ok((outputs, report.faults().iter().map(|fault| fault.cure().unwrap()).collect()))
}

/// The rungs that cured a run, which must have given the bits of a clean one.
pub fn cures(machine: &Machine) -> Vec<Cure> {
    let (outputs, cures) = run(machine).unwrap();
    assert!(outputs == *CLEAN, "the result differs after {cures:?}");
    cures
}

pub fn is_wrong(machine: &Machine) -> bool {
    run(machine).unwrap().0 != *CLEAN
}

/// The last step of a machine's only call that `wanted` accepts, with its first tower.
pub fn site_in(machine: &Machine, wanted: fn(&Step) -> bool) -> impl Fn(Site) -> bool + Copy + use<> {
    let resources = machine.resources();
    let steps = &resources.schedule().routines[0].steps;
    let step = steps.iter().rposition(wanted).unwrap();
    let place = (step, steps[step].node.towers.iter().next().unwrap());
    move |site| (site.step, site.tower) == place
}

/// The last step of the bootstrap that `wanted` accepts, with its first tower.
pub fn last_site(wanted: impl Fn(&Schedule, usize, usize, &Step) -> bool) -> impl Fn(Site) -> bool + Copy {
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
