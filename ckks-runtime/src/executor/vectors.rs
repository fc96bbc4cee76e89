//! The pulled-back vectors of a machine: built at set-up, shared by all calls and runs, and built again in recovery.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;

use rayon::prelude::*;

use super::beacon::{self, Phase};
use super::binding::Binding;
use super::resources::{PulledMaps, Resources};
use super::transpose::{Sources, Transposition, sources};

impl Resources {
    pub fn build_vectors(&mut self, maps: impl IntoIterator<Item = usize>) {
        for map in maps {
            beacon::show(Phase::Vectors, self.schedule().maps[map].first_call, 0);
            let vectors = self.pull_back(map);
            self.vectors.extend(vectors);
        }
        beacon::show(Phase::Outside, 0, 0);
    }

    /// Builds the vectors of one map on the towers that can have any. Where that fails, because of a
    /// fault or of a damaged key, the map is checked operator by operator, and a run mends what that finds.
    fn pull_back(&self, map: usize) -> PulledMaps {
        let build = || catch_unwind(AssertUnwindSafe(|| self.try_to_pull_back(map))).ok().flatten();
        build().or_else(build).unwrap_or_default()
    }

    fn try_to_pull_back(&self, map: usize) -> Option<PulledMaps> {
        let blueprint = &self.blueprints[1];
        let call = blueprint.schedule.maps[map].first_call;
        let (loaded, _) = self.load(call)?;
        let binding = &Binding::new(blueprint, call, Vec::new(), &loaded, &self.vectors)?;
        let (mut tasks, mut keys) = (Vec::new(), Vec::new());
        for (index, sweep) in binding.routine.sweeps.iter().enumerate() {
            let Some(pullback) = &sweep.checks.pullback else { continue };
            tasks.extend(pullback.towers.iter().map(|tower| (index, pullback, tower)));
            keys.extend(pullback.permutations());
        }
        let table = |key: usize| {
            Some((key, sources(blueprint.log_n, blueprint.galois(binding.call.arguments.keys[key])?)))
        };
        let sources: &Sources = &keys.into_par_iter().map(table).collect::<Option<_>>()?;
        let built = tasks.into_par_iter().filter_map(|(sweep, pullback, tower)| {
            let (prime, pool) = (self.ring.prime(tower), &self.pool);
            let transposition = Transposition { binding, pullback, sources, prime, pool, tower };
            let pulled = transposition.build().or_else(|| transposition.build())?;
            Some(((map, sweep, tower), Arc::new(pulled)))
        });
        Some(built.collect())
    }

    /// Builds afresh the vectors that a call has. Returns whether any was damaged.
    ///
    /// It takes all towers, since whatever spoiled one as it was built may have spoiled others.
    pub fn mend_vectors(&mut self, call: usize) -> bool {
        let Some(map) = self.schedule().calls.get(call).and_then(|call| call.map) else { return false };
        let (old, others): (PulledMaps, _) =
            self.vectors.clone().into_iter().partition(|(place, _)| place.0 == map);
        if old.is_empty() {
            return false;
        }
        let fresh = self.pull_back(map);
        let damaged = fresh != old;
        self.vectors = others;
        self.vectors.extend(fresh);
        damaged
    }
}
