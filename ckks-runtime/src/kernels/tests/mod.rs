//! Every kernel on every back end, against arithmetic on `u128`.

mod products;

use std::panic::{AssertUnwindSafe, catch_unwind};

use ckks_ir::checks::Tap::*;
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;

use super::combine::{Combine, LIMB_BITS, Multiple};
use super::ntt::{ForwardOuter, Inner, InverseOuter};
use super::permute::{Permutation, Permute};
use super::{Probes, Readings, Sums};
use crate::field::{Backend, Modulus};
use crate::memory::{BLOCK, Dst, Periodic, Src, Tower};
use crate::ring::{Prime, Ring};

/// 1 mod 2^18: a small prime, and the largest below 2^50 and 2^60.
const PRIMES: [u64; 3] = [786_433, 1_125_899_902_124_033, 1_152_921_504_606_584_833];

fn on_every_field(log_n: u32, mut test: impl FnMut(&Prime, Modulus)) {
    for &backend in Backend::ALL {
        if !backend.is_available() {
            ckks_test_support::skip(&format!("this CPU has no {backend}"));
            continue;
        }
        let ring = Ring::new(log_n, &PRIMES, backend);
        (0..PRIMES.len()).for_each(|tower| test(ring.prime(tower), ring.modulus(tower)));
    }
}

/// Random words below `bound`, but the worst case in the first quarter.
fn words(seed: usize, len: usize, bound: u64) -> Vec<u64> {
    let mut rng = ChaCha8Rng::seed_from_u64(seed as u64);
    (0..len).map(|i| if i < len / 4 { bound - 1 } else { rng.random_range(0..bound) }).collect()
}

fn sum(q: Modulus, terms: impl IntoIterator<Item = u64>) -> u64 {
    q.reduce(terms.into_iter().map(u128::from).sum())
}

/// `Sum` of some towers, as these probes define it.
fn checksum<'a>(q: Modulus, probes: Probes, towers: impl IntoIterator<Item = &'a Vec<u64>>) -> u64 {
    let weight = |p: usize| if probes.is_weighted() { 2 * p as u64 + 1 } else { 1 };
    sum(q, towers.into_iter().flat_map(|x| x.iter().enumerate().map(|(p, &x)| q.mul(x, weight(p)))))
}

#[test]
fn the_transform_evaluates_the_polynomial_and_inverts() {
    for log_n in [10, 11, 12, 13, 14, 17] {
        on_every_field(log_n, |prime, q| {
            let coefficients = words(1, 1 << log_n, q.value());
            let mut values = coefficients.clone();
            prime.forward(&mut values);
            let root = q.root_of_unity(2 << log_n);
            for i in (0..values.len()).step_by(if log_n == 10 { 3 } else { values.len() / 3 - 1 }) {
                let point = q.pow(root, 2 * ((i as u64).reverse_bits() >> (64 - log_n)) + 1);
                assert_eq!(
                    values[i],
                    coefficients.iter().rev().fold(0, |value, &c| q.add(q.mul(value, point), c))
                );
            }
            prime.inverse(&mut values);
            assert_eq!(values, coefficients);
            values.fill(q.value() - 1);
            prime.inverse(&mut values);
            assert_eq!((values[0], sum(q, values[1..].iter().copied())), (q.value() - 1, 0));
        });
    }
}

#[test]
fn at_one_of_the_values_is_the_sum_of_the_coefficients() {
    on_every_field(10, |prime, q| {
        for pace in [Sums::Plain, Sums::Eager] {
            let mut tower = words(2, BLOCK, 4 * q.value());
            let expected = sum(q, tower.iter().copied());
            let (twiddles, dst) = (prime.forward_twiddles(), Dst::new(&mut tower));
            let enc =
                ForwardOuter { twiddles, tower: dst, far: None }.run(&prime.arithmetic, pace.at(&[LoadSum]));
            let weights = prime.at_one(false);
            let block = Inner { twiddles, weights, blocks: 1, block: 0, src: dst.src(), dst, ahead: &[] };
            let dec = block.forward(&prime.arithmetic, pace.at(&[StoreAtOne]));
            assert_eq!([enc.loaded, dec.at_one].map(|x| q.reduce(x)), [expected; 2]);
        }
    });
}

#[test]
fn weighted_sums_pass_through_both_transforms() {
    for log_n in [10, 12, 17] {
        on_every_field(log_n, |prime, q| {
            let (arithmetic, degree) = (&prime.arithmetic, 1 << log_n);
            let mut tower = vec![q.value() - 1; degree];
            tower[degree - BLOCK..].copy_from_slice(&words(2, BLOCK, q.value()));
            let mut weights: Vec<_> = InverseOuter::weights(arithmetic, degree).collect();
            let expected: u128 =
                tower.iter().zip(&weights).map(|(&x, &w)| u128::from(x) * u128::from(w)).sum();
            weights.sort_unstable();
            assert!(weights.into_iter().eq((1..2 * degree as u64).step_by(2)));

            let (dst, blocks) = (Dst::new(&mut tower), degree / BLOCK);
            let inner = |twiddles, block| Inner {
                twiddles,
                weights: prime.at_one(true),
                blocks,
                block,
                src: dst.src(),
                dst,
                ahead: &[],
            };
            let (mut there, mut back) = (Readings::default(), Readings::default());
            let twiddles = prime.forward_twiddles();
            ForwardOuter { twiddles, tower: dst, far: None }.run(arithmetic, Probes::NONE);
            for block in 0..blocks {
                there += inner(twiddles, block)
                    .forward(arithmetic, Sums::Weighted.at(&[StoreAtOne, StoreSum, Range]));
            }
            let values: Vec<_> = (0..degree).map(|p| dst.src().word(p)).collect();
            let twiddles = prime.inverse_twiddles();
            for block in 0..blocks {
                back += inner(twiddles, block)
                    .inverse(arithmetic, Sums::Weighted.at(&[LoadSum, LoadAtOne, Range]));
            }
            let scale = arithmetic.factor(q.inverse(degree as u64));
            back += InverseOuter { twiddles, tower: dst, scale, shift: 0 }.run(arithmetic, Probes::SEAL);

            assert_eq!(back.stored[0], expected);
            assert_eq!([there.at_one, back.at_one].map(|x| q.reduce(x)), [q.reduce(expected); 2]);
            let seal = checksum(q, Probes::SEAL, [&values]);
            assert_eq!([there.all_stored(q), q.reduce(back.loaded), prime.seal(&values).unwrap()], [seal; 3]);
        });
    }
}

#[test]
fn the_outer_layers_stream_into_another_tower_but_never_into_their_own() {
    on_every_field(14, |prime, q| {
        let mut towers = Tower::slab(1 << 14, 3);
        towers[..2].iter_mut().for_each(|tower| tower.copy_from_slice(&words(1, 1 << 14, q.value())));
        let [expected, tower, far] =
            towers.first_chunk_mut().unwrap().each_mut().map(|tower| Dst::new(tower));
        let twiddles = prime.forward_twiddles();
        let run = |tower, far| ForwardOuter { twiddles, tower, far }.run(&prime.arithmetic, Probes::NONE);
        run(expected, None);
        run(tower, Some(far));
        assert!(far.src().equals(expected.src()));
        assert!(catch_unwind(AssertUnwindSafe(|| run(tower, Some(tower)))).is_err());
    });
}

#[test]
fn opposite_flips_of_one_bit_change_the_seal() {
    on_every_field(11, |prime, q| {
        let mut tower = vec![0; 2 * BLOCK];
        tower[3] = 1 << 12;
        let seal = prime.seal(&tower);
        for other in [4, 7, 11, 3 + BLOCK] {
            let mut flipped = tower.clone();
            flipped.swap(3, other);
            assert_ne!(prime.seal(&flipped), seal);
        }
        assert_eq!(prime.seal(&vec![q.value() - 1; 1 << 17]), Some(q.neg(q.reduce(1 << 34))));
    });
}

#[test]
fn a_blocks_seal_is_exact_however_its_words_are_spread() {
    on_every_field(10, |prime, q| {
        for full in [0..0, 0..BLOCK / 2, BLOCK / 2..BLOCK, 0..BLOCK] {
            let (mut tower, mut copy) = (vec![0; BLOCK], vec![0; BLOCK]);
            tower[full].fill(q.value() - 1);
            let (units, dst) = (&[Src::new(&tower)], Dst::new(&mut copy));
            let add = Combine { whole: &[], split: &[], units, plaintext: None, constant: 0, block: 0, dst };
            let exact: u128 = tower.iter().zip((1..).step_by(2)).map(|(&x, w)| u128::from(x) * w).sum();
            assert_eq!(add.canonical(&prime.arithmetic, Probes::SEAL).stored[0], exact);
        }
    });
}

#[test]
fn fractions_in_doubles_leave_as_errors_of_one_sign() {
    for backend in [Backend::Avx2, Backend::Avx512].into_iter().filter(|backend| backend.is_available()) {
        let ring = Ring::new(10, &PRIMES[1..2], backend);
        let (prime, mut tower) = (ring.prime(0), vec![0; BLOCK]);
        // The errors of rounding these to even would be −½, ½, ½, −½, which cancel under any linear weights.
        tower[..4].copy_from_slice(&[0.5, 1.5, 3.5, 4.5].map(f64::to_bits));
        let (twiddles, scale) = (prime.inverse_twiddles(), prime.arithmetic.factor(1));
        InverseOuter { twiddles, tower: Dst::new(&mut tower), scale, shift: 0 }
            .run(&prime.arithmetic, Probes::SEAL);
        assert_eq!(tower[..4], [0, 1, 3, 4]);
    }
}

#[test]
fn a_word_that_is_right_mod_q_but_too_large_is_caught() {
    on_every_field(10, |prime, q| {
        // Twelve times a wide prime sets the sign bit.
        for multiple in [4, 12] {
            let (mut digit, mut out) = (words(1, BLOCK, q.value()), vec![0; BLOCK]);
            digit[700] += multiple * q.value();
            assert_eq!(prime.seal(&digit), None);
            let (twiddles, weights, dst) = (prime.inverse_twiddles(), prime.at_one(true), Dst::new(&mut out));
            let block =
                Inner { twiddles, weights, blocks: 1, block: 0, src: Src::new(&digit), dst, ahead: &[] };
            assert!(
                !block
                    .inverse(&prime.arithmetic, Sums::Weighted.at(&[LoadSum, LoadAtOne, Range]))
                    .is_canonical(q)
            );
        }
    });
}

/// A high bit of `q` reaches no narrow multiplier. It only keeps sums from being reduced.
#[test]
fn a_kernel_with_a_wrong_prime_does_not_vouch_for_its_own_range() {
    on_every_field(10, |prime, q| {
        let run = |arithmetic| {
            let mut tower = words(1, BLOCK, q.value());
            let (twiddles, scale, shift) =
                (prime.inverse_twiddles(), prime.arithmetic.factor(12_345), q.value() - 1);
            let outer = InverseOuter { twiddles, tower: Dst::new(&mut tower), scale, shift };
            (outer.run(&arithmetic, Probes::SEAL), tower)
        };
        let (clean, expected) = run(prime.arithmetic);
        assert!(clean.is_canonical(q));
        for bit in 0..64 {
            let (readings, tower) = run(prime.arithmetic.with_flipped_prime(bit));
            let is_seen = !readings.is_canonical(q) || readings.all_stored(q) != clean.all_stored(q);
            assert!(is_seen || tower == expected, "bit {bit} of {}", q.value());
        }
    });
}

#[test]
fn combinations_take_words_of_other_primes() {
    on_every_field(10, |prime, q| {
        let towers: Vec<_> =
            (0..40).map(|k| words(k, BLOCK, if k < 31 { 1 << 50 } else { 1 << 60 })).collect();
        let factors = words(99, towers.len(), q.value());
        let mut whole: Vec<_> = towers
            .iter()
            .zip(&factors)
            .map(|(tower, &factor)| Multiple { tower: Src::new(tower), factor })
            .collect();
        let split: Vec<_> =
            whole.drain(31..).map(|term| (term, q.mul(term.factor, 1 << LIMB_BITS))).collect();
        let (mut got, constant) = (vec![0; BLOCK], q.value() - 1);
        let combine = Combine {
            whole: &whole,
            split: &split,
            units: &[],
            plaintext: None,
            constant,
            block: 0,
            dst: Dst::new(&mut got),
        };
        let readings = combine.canonical(&prime.arithmetic, Sums::Plain.at(&[StoreSum]));
        for (i, &got) in got.iter().enumerate() {
            assert_eq!(
                got,
                q.add(constant, sum(q, towers.iter().zip(&factors).map(|(x, &c)| q.mul(x[i], c))))
            );
        }
        assert_eq!(readings.stored[0], got.iter().map(|&x| u128::from(x)).sum());
    });
}

#[test]
fn the_permutation_substitutes_a_power_of_x() {
    on_every_field(11, |prime, q| {
        for galois in [5, 3125, 4095] {
            let mut x = words(3, 2048, q.value());
            let mut expected = vec![0; 2048];
            for (i, &c) in x.iter().enumerate() {
                expected[i * galois % 2048] = if i * galois % 4096 < 2048 { c } else { q.neg(c) };
            }
            prime.forward(&mut x);
            prime.forward(&mut expected);
            let (permutation, mut got) = (&Permutation::new(11, galois as u32), vec![0; 2048]);
            let (src, dst) = (Src::new(&x), Dst::new(&mut got));
            let (mut readings, probes) =
                (Readings::default(), Sums::Weighted.at(&[LoadSum, StoreSum, Range]));
            for block in 0..2 {
                readings += Permute { permutation, src, block, dst }.run(&prime.arithmetic, probes);
            }
            assert_eq!(readings.route, Permutation::signature(2048, galois as u32));
            assert_eq!(
                [q.reduce(readings.loaded), readings.all_stored(q)],
                [&x, &got].map(|tower| checksum(q, probes, [tower]))
            );
            assert_eq!(got, expected);
        }
    });
}

#[test]
fn a_short_transform_widens_to_the_full_one() {
    on_every_field(14, |prime, q| {
        for bits in 1..=4 {
            let mut short = words(4, 1 << (14 - bits), q.value());
            let (mut full, mut got) = (vec![0; 1 << 14], vec![0; 1 << 14]);
            full.iter_mut().step_by(1 << bits).zip(&short).for_each(|(slot, &c)| *slot = c);
            prime.forward(&mut short);
            prime.forward(&mut full);
            let (src, dst) = (Src::new(&short), Dst::new(&mut got));
            let plaintext = Some((Periodic { src, bits }, 1));
            for block in 0..16 {
                let widen =
                    Combine { whole: &[], split: &[], units: &[], plaintext, constant: 0, block, dst };
                widen.canonical(&prime.arithmetic, Probes::NONE);
            }
            assert_eq!(got, full);
            assert_eq!(prime.seal(&full), prime.seal(&short).map(|seal| q.mul(seal, 1 << (2 * bits))));
        }
    });
}

#[test]
fn whole_doubles_reduce_exactly() {
    let q = Modulus::new(PRIMES[1]);
    assert_eq!([0.0, -0.0, 1.0].map(|x| q.reduce_whole(x)), [0, 0, 1]);
    assert_eq!(q.reduce_whole(-3.0), q.value() - 3);
    assert_eq!(q.reduce_whole(12345.0 * 2f64.powi(60)), q.reduce(12345 << 60));
    assert_eq!(q.reduce_whole(-(2f64.powi(200))), q.neg(q.pow(2, 200)));
}
