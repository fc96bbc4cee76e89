//! What a run reads but does not make: blueprints, tables, keys, plaintexts and pulled-back vectors.
//!
//! They are shared among runs and never changed. Mending one makes a new `Resources`.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use ckks_ir::checks::Polynomial;
use ckks_ir::circuit::{Circuit, KeyId, PlainId};
use ckks_ir::protection::Protection;
use ckks_ir::schedule::Schedule;
use rayon::prelude::*;

use super::blueprint::Blueprint;
use super::footprint::plaintext_shape;
use super::parity::Parity;
use super::remembered::RememberedSeals;
use crate::kernels::permute::Permutation;
use crate::memory::{Pool, Tower};
use crate::poly::{Poly, SwitchKey};
use crate::ring::{Backend, Ring, until_agreed};

/// Encodes the server's plaintexts. Floating point has no exact invariant, so each is made twice
/// at first. After that its seals are known.
pub trait PlaintextSource: Send + Sync {
    /// `blank` is towers in the plaintext's shape, to be overwritten.
    fn encode(&self, ring: &Ring, id: PlainId, blank: Vec<Tower>) -> Poly;

    /// Whether a second, independent computation gives the same residues and seals.
    fn confirms(&self, ring: &Ring, id: PlainId, poly: &Poly) -> bool;
}

/// A plaintext, and what it was confirmed to be.
pub struct Plain {
    pub id: PlainId,
    pub poly: Poly,
}

pub type Permutations = BTreeMap<KeyId, Arc<Permutation>>;

/// The pulled-back vectors of one tower of a linear sweep.
#[derive(PartialEq)]
pub struct PulledBack {
    /// Which weights its Dec has: see [`drawn`](ckks_ir::checks::drawn).
    pub draw: u32,
    pub vectors: BTreeMap<Polynomial, Tower>,
}

/// By map, sweep and tower.
pub type PulledMaps = BTreeMap<(usize, usize, usize), Arc<PulledBack>>;

#[derive(Clone)]
pub struct Resources {
    /// The operators' and the checker's.
    pub blueprints: [Arc<Blueprint>; 2],
    pub ring: Ring,
    pub pool: Pool,
    pub keys: Vec<Arc<SwitchKey>>,
    pub permutations: Permutations,
    /// Those that fit the memory budget. The others are encoded for each call.
    pub plaintexts: BTreeMap<PlainId, Arc<Plain>>,
    pub vectors: PulledMaps,
    #[cfg(test)]
    pub hook: Option<super::interference::Hook>,
    #[cfg(test)]
    pub witness: Option<super::interference::Witness>,
    parity: Option<Arc<Parity>>,
    source: Arc<dyn PlaintextSource>,
    remembered: Arc<RememberedSeals>,
    circuit: Arc<Circuit>,
    schedule: Arc<Schedule>,
}

/// The keys and plaintexts of one call.
pub struct Loaded {
    pub keys: BTreeMap<KeyId, Arc<SwitchKey>>,
    pub permutations: Permutations,
    pub plaintexts: BTreeMap<PlainId, Arc<Plain>>,
}

fn permutation(blueprint: &Blueprint, key: KeyId) -> Option<(KeyId, Arc<Permutation>)> {
    let galois = blueprint.galois(key)?;
    Some((key, until_agreed(|| Permutation::new(blueprint.log_n, galois))))
}

impl Resources {
    /// `None` if a key does not match its seals.
    pub fn new(
        circuit: Arc<Circuit>,
        schedule: Arc<Schedule>,
        keys: Vec<SwitchKey>,
        source: Arc<dyn PlaintextSource>,
        backend: Backend,
    ) -> Option<Self> {
        let ring = Ring::new(circuit.parameters.log_n, &circuit.parameters.primes, backend);
        let blueprints = [(); 2].map(|()| Arc::new(Blueprint::new(&circuit, &schedule)));
        let keys: Vec<Arc<SwitchKey>> = keys.into_iter().map(Arc::new).collect();
        let unchecked = schedule.protection == Protection::None;
        let ids = (0..keys.len() as u32).into_par_iter().map(KeyId);
        Some(Self {
            parity: if unchecked { None } else { Some(Arc::new(Parity::new(&ring, &keys)?)) },
            permutations: ids.filter_map(|key| permutation(&blueprints[0], key)).collect(),
            pool: Pool::new(ring.degree()),
            plaintexts: BTreeMap::new(),
            vectors: PulledMaps::new(),
            #[cfg(test)]
            hook: None,
            #[cfg(test)]
            witness: None,
            remembered: Arc::default(),
            blueprints,
            ring,
            keys,
            source,
            circuit,
            schedule,
        })
    }

    pub fn under(&self, schedule: Schedule) -> Self {
        let blueprints = [(); 2].map(|()| Arc::new(Blueprint::new(&self.circuit, &schedule)));
        Self { blueprints, schedule: Arc::new(schedule), ..self.clone() }
    }

    pub fn schedule(&self) -> &Schedule {
        &self.blueprints[1].schedule
    }

    /// The ring, if values carry seals to check with it.
    pub fn sealing_ring(&self) -> Option<&Ring> {
        self.schedule().style.seals.then_some(&self.ring)
    }

    /// Room for these plaintexts, in one allocation for each length. With one for each plaintext, the
    /// holes between them would take the process gigabytes past its budget.
    pub fn blanks(&self, ids: impl IntoIterator<Item = PlainId>) -> Vec<Vec<Tower>> {
        let shapes: Vec<_> = ids.into_iter().map(|id| plaintext_shape(&self.circuit, id)).collect();
        let mut counts = BTreeMap::new();
        shapes.iter().for_each(|&(length, towers)| *counts.entry(length).or_insert(0) += towers);
        let mut slabs = BTreeMap::new();
        let cut = |(length, towers)| {
            let slab =
                slabs.entry(length).or_insert_with(|| Tower::slab(length, counts[&length]).into_iter());
            slab.take(towers).collect()
        };
        shapes.into_iter().map(cut).collect()
    }

    /// Room for plaintexts that last one call. Those of full length take it from the pool, which spares the
    /// system clearing new pages for every call.
    fn passing_blanks(&self, ids: impl Iterator<Item = PlainId> + Clone) -> Vec<Vec<Tower>> {
        let is_full = |id: PlainId| plaintext_shape(&self.circuit, id).0 == self.ring.degree();
        let mut short = self.blanks(ids.clone().filter(|&id| !is_full(id))).into_iter();
        let blank = |id| match is_full(id) {
            true => (0..plaintext_shape(&self.circuit, id).1).map(|_| self.pool.take()).collect(),
            false => short.next().unwrap_or_default(),
        };
        ids.map(blank).collect()
    }

    /// Encodes `id`, and confirms that it is `expected`. Also says whether that took a second try.
    pub fn encode(
        &self,
        id: PlainId,
        expected: PlainId,
        mut blank: Option<Vec<Tower>>,
    ) -> Option<(Arc<Plain>, bool)> {
        (0..3).find_map(|attempt| {
            let poly = self.source.encode(&self.ring, id, blank.take().or_else(|| self.blanks([id]).pop())?);
            let sound = self.schedule.protection == Protection::None
                || self
                    .remembered
                    .vouch_for(expected, &poly, || self.source.confirms(&self.ring, expected, &poly));
            crate::heartbeat::tick();
            sound.then(|| (Arc::new(Plain { id: expected, poly }), attempt > 0))
        })
    }

    pub fn rehearse_plaintexts(&self) {
        let used = self.schedule.calls.iter().flat_map(|call| &call.arguments.plaintexts);
        let absent: BTreeSet<PlainId> =
            used.copied().filter(|id| !self.plaintexts.contains_key(id)).collect();
        absent.par_iter().for_each(|id| _ = self.encode(*id, *std::hint::black_box(id), None));
    }

    /// Also counts the encodings that took a second try. `None` if one never came right.
    pub fn load(&self, call: usize) -> Option<(Loaded, usize)> {
        let [wanted, expected] = self.blueprints.each_ref().map(|copy| &copy.schedule.calls[call].arguments);
        let (mut plaintexts, mut missing) = (BTreeMap::new(), Vec::new());
        for (&id, &expected) in wanted.plaintexts.iter().zip(&expected.plaintexts) {
            match self.plaintexts.get(&id) {
                Some(plain) => _ = plaintexts.insert(id, plain.clone()),
                None => missing.push((id, expected)),
            }
        }
        let blanks = self.passing_blanks(missing.iter().map(|&(id, _)| id));
        let encode = |(&(id, expected), blank)| self.encode(id, expected, Some(blank));
        let encoded: Vec<_> = missing.par_iter().zip(blanks).map(encode).collect();
        let mut retries = 0;
        for (&(id, _), encoded) in missing.iter().zip(encoded) {
            let (plain, retried) = encoded?;
            retries += usize::from(retried);
            plaintexts.insert(id, plain);
        }
        let keys = || wanted.keys.iter().copied();
        let loaded = Loaded {
            keys: keys().map(|id| (id, self.keys[id.index()].clone())).collect(),
            permutations: keys().filter_map(|id| Some((id, self.permutations.get(&id)?.clone()))).collect(),
            plaintexts,
        };
        Some((loaded, retries))
    }

    /// Rebuilds what a call uses at one prime, or at all of them. Returns whether anything was damaged.
    pub fn mend(&mut self, call: usize, tower: Option<usize>, damaged_primes: &[usize]) -> bool {
        let mut damaged = self.mend_blueprints();
        let blueprint = self.blueprints[1].clone();
        for (index, modulus) in blueprint.moduli.iter().enumerate() {
            if tower.is_none_or(|tower| tower == index) || damaged_primes.contains(&index) {
                damaged |= self.ring.rebuild(index, modulus.value());
            }
        }
        let Some(call) = blueprint.schedule.calls.get(call) else { return damaged };
        for &key in &call.arguments.keys {
            if let Some((_, fresh)) = permutation(&blueprint, key) {
                damaged |= self.permutations.insert(key, fresh.clone()) != Some(fresh);
            }
            let parity = self.parity.as_ref().zip(tower);
            if let Some(repaired) =
                parity.and_then(|(parity, tower)| parity.repair(&self.ring, &self.keys, key.index(), tower))
            {
                self.keys[key.index()] = Arc::new(repaired);
                damaged = true;
            }
        }
        for &id in &call.arguments.plaintexts {
            if self
                .plaintexts
                .get(&id)
                .is_some_and(|plain| plain.id != id || plain.poly.broken_seal(&self.ring).is_some())
            {
                self.plaintexts.remove(&id);
                self.plaintexts.extend(self.encode(id, id, None).map(|(plain, _)| (id, plain)));
                damaged = true;
            }
        }
        damaged
    }

    /// Whether all that a call reads from here is as it was built or sealed.
    pub fn are_intact(&self, call: usize) -> bool {
        let Some((loaded, _)) = self.load(call) else { return false };
        let keys = loaded.keys.values().flat_map(|key| key.digits.iter().flatten());
        let mut polys = keys.chain(loaded.plaintexts.values().map(|plain| &plain.poly));
        *self.blueprints[0] == *self.blueprints[1]
            && self.ring.damaged_primes().is_empty()
            && polys.all(|poly| poly.broken_seal(&self.ring).is_none())
    }

    /// A third copy, made now, outvotes the one that differs.
    fn mend_blueprints(&mut self) -> bool {
        if *self.blueprints[0] == *self.blueprints[1] {
            return false;
        }
        let fresh = Blueprint::new(&self.circuit, &self.schedule);
        if let Some(sound) = self.blueprints.iter().position(|copy| **copy == fresh) {
            self.blueprints[1 - sound] = Arc::new(fresh);
        }
        true
    }

    pub fn use_backend(&mut self, backend: Backend) {
        self.ring = Ring::new(self.circuit.parameters.log_n, &self.circuit.parameters.primes, backend);
    }
}
