//! Protection for the steps that have no checksum: do them twice, compare in full, and try again.

use std::hint::black_box;

use crate::error::{Error, ErrorKind, Result};

const ATTEMPTS: usize = 4;

/// Runs a deterministic step until two runs in a row agree.
///
/// What it returns is moved after the comparison, so anything that a wrong bit could spoil unseen
/// belongs on the heap.
pub fn twice<T: PartialEq>(step: impl Fn() -> Result<T>) -> Result<T> {
    pair(step).map(|[first, _]| first)
}

/// As [`twice`], but keeps both results, so that each can later check work done with the other.
pub fn pair<T: PartialEq>(step: impl Fn() -> Result<T>) -> Result<[T; 2]> {
    // Each call goes through a pointer that the optimiser cannot see, so the two share no work.
    let run = || black_box::<&dyn Fn() -> Result<T>>(&step)();
    retry(|| {
        let both = [run()?, run()?];
        confirm(both[0] == both[1]).map(|()| both)
    })
}

/// Repeats a step that checks itself. A refusal may be a fault's doing too, so it stands only once
/// it has come twice.
pub fn retry<T>(mut step: impl FnMut() -> Result<T>) -> Result<T> {
    let mut outcome = step();
    for _ in 1..ATTEMPTS {
        let Err(previous) = outcome else { break };
        outcome = step();
        if outcome.as_ref().is_err_and(|error| error.kind() != ErrorKind::Fault && error.repeats(&previous)) {
            break;
        }
    }
    outcome
}

/// A fault, unless two computations of the same thing agreed.
pub fn confirm(agreed: bool) -> Result<()> {
    let message = "hardware fault: the same computation keeps giving different results";
    if agreed { Ok(()) } else { Err(Error::new(ErrorKind::Fault, message)) }
}

#[cfg(test)]
mod tests {
    use std::cell::Cell;

    use super::*;

    /// The outcome of `twice`, and its number of runs, when run `n` gives `step(n)`.
    fn observe(step: impl Fn(u32) -> Result<u32>) -> (Result<u32, ErrorKind>, u32) {
        let runs = Cell::new(0);
        let outcome = twice(|| step(runs.replace(runs.get() + 1)));
        (outcome.map_err(|error| error.kind()), runs.get())
    }

    #[test]
    fn a_wrong_or_refused_run_is_outvoted_wherever_it_falls() {
        assert_eq!(observe(|_| Ok(7)), (Ok(7), 2));
        for bad in 0..2 {
            assert_eq!(observe(|run| Ok(if run == bad { 8 } else { 7 })), (Ok(7), 4));
            assert_eq!(observe(|run| if run == bad { Err(Error::file("no")) } else { Ok(7) }).0, Ok(7));
        }
    }

    #[test]
    fn lasting_trouble_keeps_its_kind() {
        assert_eq!(observe(Ok), (Err(ErrorKind::Fault), 8));
        assert_eq!(observe(|_| Err(Error::file("no"))), (Err(ErrorKind::File), 2));
    }
}
