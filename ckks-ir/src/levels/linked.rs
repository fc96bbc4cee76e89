//! What linked kernels need on one ring: the scale and the level of each stored type.
//!
//! A type needs the most that any kernel asks of it, and what a kernel asks of its arguments depends on
//! the types of its results. So both are fixed points. Where the levels have none, a round trip uses
//! some up, and the chain must have a bootstrap.

use super::allowance::Allowance;
use super::analysis::Analysis;
use super::chain::{ChainBuilder, Limits, entry_bits};
use super::placement::Timeline;
use super::search::{ORDINARY_SHARES, OVERHANGS, Search};
use super::sizes::{ROUNDING, Size, exact_scale};
use crate::circuit::noise::{Noise, TAIL};
use crate::program::StoredType;
use crate::steps::Op;

/// A type's scale rises by this much at most to spare a kernel the rescale of a value that it does not carry.
const MAX_RISE: f64 = 8.0;

/// One of the linked kernels.
pub struct Member<'a> {
    pub search: Search<'a>,
    /// For each of its stored types, the index among those of all.
    pub types: Vec<usize>,
}

/// What a context holds in reserve for kernels that are added later.
#[derive(Clone, Copy, Debug)]
pub struct Headroom {
    pub bits: f64,
    pub levels: usize,
}

/// What the kernels need of a context.
pub struct Sharing<'a> {
    pub(super) types: &'a [StoredType],
    pub(super) limits: &'a Limits,
    pub(super) headroom: Headroom,
    pub(super) scales: Vec<f64>,
    pub(super) levels: Vec<usize>,
    /// The most levels that any kernel spans.
    pub(super) span: usize,
    /// The most levels of any one step.
    pub(super) widest: usize,
    pub(super) output_bits: f64,
    pub(super) entry_bits: f64,
    /// A round trip uses up levels, or an author asked for one.
    pub(super) needs_bootstrap: bool,
}

impl<'a> Sharing<'a> {
    /// `None` if some kernel's precision is out of reach.
    pub fn new(
        members: &[Member],
        types: &'a [StoredType],
        limits: &'a Limits,
        headroom: Headroom,
        bootstraps: bool,
    ) -> Option<Self> {
        let share = if bootstraps { ORDINARY_SHARES[0] } else { 1.0 };
        let allowances = members.iter().map(|member| member.search.budget.allowances(share));
        let allowances: Vec<Vec<Allowance>> = allowances.collect::<Option<_>>()?;
        // Even a type that no kernel reads must hold a fresh encryption.
        let fresh = 2.0 * TAIL * Noise::new(limits.log_n).fresh();
        let mut least: Vec<f64> =
            types.iter().map(|stored| libm::log2(fresh / stored.range.tolerance(stored.precision))).collect();
        for (member, allowances) in members.iter().zip(&allowances) {
            for (need, &stored) in
                member.search.stored_needs(allowances, member.types.len()).iter().zip(&member.types)
            {
                least[stored] = least[stored].max(*need);
            }
        }
        least.iter_mut().for_each(|bits| *bits = libm::ceil(*bits + 1.0) + headroom.bits);

        let sharings = OVERHANGS.into_iter().filter_map(|overhang| {
            let size = |scales: &[f64]| -> Vec<Vec<Size>> {
                let size = |(member, allowances): (&Member, &Vec<Allowance>)| {
                    let own: Vec<f64> = member.types.iter().map(|&stored| scales[stored]).collect();
                    member.search.sizes(allowances, overhang, &own)
                };
                members.iter().zip(&allowances).map(size).collect()
            };
            let (scales, _) = fixed_point(&least, |scales| exact_scales(members, &size(scales), scales));
            Self::with_sizes(members, types, limits, headroom, size(&scales), scales)
        });
        sharings.min_by_key(|sharing| {
            (sharing.needs_bootstrap, sharing.span + limits.split(sharing.output_bits).len())
        })
    }

    fn with_sizes(
        members: &[Member],
        types: &'a [StoredType],
        limits: &'a Limits,
        headroom: Headroom,
        sizes: Vec<Vec<Size>>,
        scales: Vec<f64>,
    ) -> Option<Self> {
        sizes.iter().flatten().all(Size::is_usable).then_some(())?;
        // A type whose level has no fixed point is written by a bootstrap, which asks for no levels.
        let (written, unbounded) =
            fixed_point(&vec![0; types.len()], |levels| needed_levels(members, &sizes, levels).0);
        let (levels, span) = needed_levels(members, &sizes, &written);
        let (mut output_bits, mut most_entry_bits) = (0.0_f64, 0.0_f64);
        for (member, sizes) in members.iter().zip(&sizes) {
            let steps = &member.search.analysis.steps;
            output_bits = output_bits.max(ChainBuilder { steps, sizes, works: &[], limits }.output_bits());
            let values = steps.live().flat_map(|(_, step)| step.results.clone());
            most_entry_bits =
                values.map(|value| entry_bits(steps, sizes, value)).fold(most_entry_bits, f64::max);
        }
        // A fresh value of a type can be decrypted too.
        let held =
            types.iter().zip(&scales).map(|(stored, bits)| bits + libm::log2(stored.range.magnitude()) + 2.0);
        let widest = sizes.iter().flatten().map(|size| size.depth).max().unwrap_or(0);
        let needs_bootstrap =
            unbounded || members.iter().any(|member| member.search.analysis.forces_bootstrap());
        let (output_bits, entry_bits) = (held.fold(output_bits, f64::max), most_entry_bits);
        Some(Self {
            types,
            limits,
            headroom,
            scales,
            levels,
            span,
            widest,
            output_bits,
            entry_bits,
            needs_bootstrap,
        })
    }
}

/// Raises values from `start` until `raise` leaves them alone. Those that would rise for ever stay at
/// their start, and it says whether there are any.
fn fixed_point<T: Copy + PartialEq>(start: &[T], raise: impl Fn(&[T]) -> Vec<T>) -> (Vec<T>, bool) {
    // A need passes from one type to the next in each round, so only a circle keeps one rising after these.
    let settle = |mut values: Vec<T>, held: &[bool]| {
        for _ in 0..=start.len() {
            let raised = raise(&values);
            let next = (0..start.len()).map(|index| if held[index] { start[index] } else { raised[index] });
            if std::mem::replace(&mut values, next.collect()) == values {
                break;
            }
        }
        values
    };
    let free = vec![false; start.len()];
    let once = settle(start.to_vec(), &free);
    let rising: Vec<bool> = once.iter().zip(settle(once.clone(), &free)).map(|(&a, b)| a != b).collect();
    if rising == free { (once, false) } else { (settle(start.to_vec(), &rising), true) }
}

/// The scales at which the kernels would store their results with no rescale, where that is worth it.
fn exact_scales(members: &[Member], sizes: &[Vec<Size>], scales: &[f64]) -> Vec<f64> {
    let mut raised = scales.to_vec();
    for (member, sizes) in members.iter().zip(sizes) {
        let steps = &member.search.analysis.steps;
        for (_, step) in steps.live() {
            let Some(stored) = step.stored.map(|stored| member.types[stored]) else { continue };
            let exact = exact_scale(steps, sizes, &step.op);
            if let Some(exact) = exact.filter(|&exact| step.carries || exact <= scales[stored] + MAX_RISE) {
                raised[stored] = raised[stored].max(libm::ceil(exact - ROUNDING));
            }
        }
    }
    raised
}

/// The level that its readers need of each type if results are `written` at these, and the most that
/// any kernel then spans.
fn needed_levels(members: &[Member], sizes: &[Vec<Size>], written: &[usize]) -> (Vec<usize>, usize) {
    let (mut levels, mut span) = (written.to_vec(), 0);
    for (member, sizes) in members.iter().zip(sizes) {
        let Analysis { steps, gains, .. } = member.search.analysis;
        let stored =
            || steps.live().filter_map(|(index, step)| Some((index, &step.op, member.types[step.stored?])));
        let mut sizes = sizes.clone();
        for (index, _, stored) in stored().filter(|step| matches!(step.1, Op::Store(_))) {
            sizes[index].depth = written[stored];
        }
        let placement = Timeline::new(steps, gains, &sizes).shallow();
        for (index, _, stored) in stored().filter(|step| matches!(step.1, Op::Input)) {
            levels[stored] = levels[stored].max(placement.levels[index]);
        }
        span = span.max(placement.top);
    }
    (levels, span)
}
