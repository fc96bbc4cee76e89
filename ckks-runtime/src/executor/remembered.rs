//! The seals of plaintexts that have been confirmed, which spare a second encoding ever after.
//!
//! Every coefficient, and every value inside the NTT, has a non-zero weight in a tower's seal. So a fault
//! while a plaintext is encoded again moves a seal, and a fault in a remembered seal only costs a confirmation.

use std::collections::BTreeMap;
use std::sync::{Mutex, MutexGuard, PoisonError};

use ckks_ir::circuit::{PlainId, Towers};

use crate::poly::Poly;

type Seals = BTreeMap<PlainId, (Towers, Vec<u64>)>;

#[derive(Default)]
pub struct RememberedSeals(Mutex<Seals>);

impl RememberedSeals {
    /// Whether `poly`, which was sealed as it was encoded, is the plaintext `id`. It asks `confirms`, the second
    /// encoding, unless the seals are those of a polynomial that has passed that before.
    pub fn vouch_for(&self, id: PlainId, poly: &Poly, confirms: impl FnOnce() -> bool) -> bool {
        if self.seals().get(&id).is_some_and(|(basis, seals)| *basis == poly.basis && *seals == poly.seals) {
            return true;
        }
        let is_sound = confirms();
        if is_sound {
            self.seals().insert(id, (poly.basis, poly.seals.clone()));
        }
        is_sound
    }

    fn seals(&self) -> MutexGuard<'_, Seals> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

#[cfg(test)]
mod tests {
    use std::sync::Arc;
    use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

    use ckks_ir::bootstrap::benchmarks::{Benchmark, insecure};
    use ckks_ir::schedule::{Policy, build};

    use crate::executor::{Hooks, Machine, Setup};
    use crate::scheme::{Keyholder, Seed, Vectors};

    #[test]
    fn plaintexts_beyond_the_budget_are_confirmed_once_and_checked_in_every_run() {
        let Benchmark { circuit, diagonals, period, .. } = insecure(11, 16);
        let (circuit, diagonals) = (Arc::new(circuit), Arc::new(diagonals));
        // How often each side has been asked for slots, and at which of its turns the first is wrong.
        let (turns, wrong_turn) =
            (Arc::new([0; 2].map(AtomicUsize::new)), Arc::new(AtomicUsize::new(usize::MAX)));
        let side = |side: usize| {
            let (diagonals, turns, wrong_turn) = (diagonals.clone(), turns.clone(), wrong_turn.clone());
            move |vector: u32| {
                let mut slots = diagonals[vector as usize].slots();
                if turns[side].fetch_add(1, Relaxed) == wrong_turn.load(Relaxed) && side == 0 {
                    slots[0].re += 1e-3;
                }
                slots
            }
        };
        let client = Keyholder::new(&circuit, Seed::insecure(1)).unwrap();
        let inputs = client.encrypt(&[vec![0.5.into(); period]]).unwrap();
        let machine = || {
            let source = Vectors::new(&circuit, [side(0), side(1)]).unwrap();
            let (schedule, keys) = (build(&circuit, &Policy::default()), client.switch_keys().unwrap());
            let setup = Setup { plaintext_bytes: 0, ..Setup::default() };
            Machine::new(circuit.clone(), Arc::new(schedule), keys, source, &setup).unwrap()
        };
        // The result, the faults, and the encodings of each side.
        let run = |machine: &Machine| {
            turns.iter().for_each(|count| count.store(0, Relaxed));
            let (outputs, report) = machine.run(&inputs, Hooks::default()).unwrap();
            (outputs, report.faults().len(), turns.each_ref().map(|count| count.load(Relaxed)))
        };

        let (fresh, rehearsed) = (machine(), machine());
        let (clean, _, [encoded, confirmed]) = run(&fresh);
        assert!(0 < confirmed && confirmed <= encoded);
        assert_eq!(run(&fresh), (clean.clone(), 0, [encoded, 0]));
        rehearsed.rehearse_plaintexts();
        assert_eq!(run(&rehearsed), (clean.clone(), 0, [encoded, 0]));
        wrong_turn.store(3, Relaxed);
        assert_eq!(run(&fresh), (clean, 1, [encoded + 1, 1]));
    }
}
