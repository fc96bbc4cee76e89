//! The ways to keep a precision, in the order that they are tried.

use crate::levels::{Choice, Goal, Stretch};

/// Beyond this many steps the first choice that fits is taken, to keep the compiler quick.
pub const MANY_STEPS: usize = 5000;
/// For [`Stretch::caution`], in the order that they are tried.
pub const CAUTIONS: [f64; 2] = [8.0, 1.0];
/// Bits beyond the precision that a kernel takes if they are free. Decryption then rounds more finely.
const SPARE_BITS: [u32; 2] = [4, 2];
/// A plan that costs no more than this many times as much is as good as free.
pub const SAME_COST: f64 = 1.01;

/// From end to end, and then in stretches if there are any. The outputs' tolerances are for `asked` bits.
pub fn goals(precision: u32, asked: u32, has_bounds: bool) -> impl Iterator<Item = Goal> {
    let leniency = libm::exp2(f64::from(asked) - f64::from(precision));
    let tolerance = libm::exp2(-f64::from(precision));
    let stretches =
        CAUTIONS.into_iter().filter(move |_| has_bounds).map(move |caution| Stretch { tolerance, caution });
    std::iter::once(None).chain(stretches.map(Some)).map(move |stretch| Goal {
        leniency,
        stretch,
        overall: None,
    })
}

/// A choice with less noise, if `search` finds one for a goal and its spare bits that costs no more.
pub fn sharpened(choice: Choice, search: impl Fn(Goal, u32, f64) -> Option<Choice>) -> Choice {
    if choice.per_stretch || choice.chain.design.is_some() || choice.sizes.len() > MANY_STEPS {
        return choice;
    }
    let sharper = SPARE_BITS.into_iter().find_map(|bits| {
        let goal = Goal::end_to_end(libm::exp2(-f64::from(bits)));
        let found = search(goal, bits, SAME_COST * choice.chain.cost)?;
        Some(Choice { load: found.load * goal.leniency, ..found })
    });
    sharper.unwrap_or(choice)
}
