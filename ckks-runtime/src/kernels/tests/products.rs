//! Sums of products at the limits of every accumulator, and the audits that ride in the check's product.

use ckks_ir::checks::Tap::{OwnProduct, Product, Range, StoreSum};

use super::{checksum, on_every_field, sum, words};
use crate::field::{Backend, Modulus};
use crate::kernels::combine::{Combine, Multiple};
use crate::kernels::products::{Dot, DotTerm, Tensor, offsets};
use crate::kernels::{Probes, Readings, Sums};
use crate::memory::{BLOCK, Dst, Src};
use crate::ring::{Prime, Ring};

const SEALED: Probes = Sums::Weighted.at(&[Product, StoreSum, Range]);
const PAPER: Probes = Sums::Plain.at(&[OwnProduct, StoreSum]);
const STEP: usize = 3;

/// A quarter each of the largest residue, of zeros, of words near the largest and of any. The check
/// subtracts its factors, so zeros are its extreme.
fn extremes(seed: usize, q: Modulus) -> Vec<u64> {
    let mut tower = words(seed, BLOCK, q.value());
    tower[BLOCK / 4..BLOCK / 2].fill(0);
    tower[BLOCK / 2..3 * BLOCK / 4].iter_mut().for_each(|x| *x = q.value() - 1 - *x / 1024);
    tower
}

/// `Sum` of `polys[0] + 2·polys[1] + 4·polys[2]`.
fn at_two(q: Modulus, polys: &[Vec<u64>]) -> u64 {
    sum(q, polys.iter().enumerate().map(|(power, poly)| q.mul(1 << power, checksum(q, SEALED, [poly]))))
}

/// What the checker adds to the check's product for one term: `A·Sum(k) + B·Sum(x) − A·B·N²`.
fn cross_terms(q: Modulus, x: &[Vec<u64>], k: &[Vec<u64>]) -> u64 {
    let [a, b] = offsets(q, STEP);
    q.add(q.mul(a, q.sub(at_two(q, k), q.mul(b, (BLOCK * BLOCK) as u64))), q.mul(b, at_two(q, x)))
}

/// Each term is three towers: the shared one, and the two that it multiplies.
fn dot(prime: &Prime, towers: &[Vec<u64>], weighted: usize, probes: Probes) -> ([Vec<u64>; 2], Readings) {
    let term = |t: usize| {
        let [x, first, second] = [0, 1, 2].map(|k: usize| Src::new(&towers[3 * t + k]));
        DotTerm { shared: x.into(), each: [first, second] }
    };
    let terms: Vec<_> = (0..towers.len() / 3).map(term).collect();
    let mut got = [vec![0; BLOCK], vec![0; BLOCK]];
    let (weights, offsets) = (prime.at_one_per_weight(), offsets(prime.modulus(), STEP));
    let dst = got.each_mut().map(|tower| Dst::new(tower));
    let readings =
        Dot { terms: &terms, weighted, weights, offsets, block: 0, dst }.run(&prime.arithmetic, probes);
    (got, readings)
}

/// The cross terms of a [`dot`] on sound towers.
fn claims(prime: &Prime, towers: &[Vec<u64>], weighted: usize) -> u64 {
    let (q, at_one) = (prime.modulus(), prime.at_one(true));
    let term = |(index, t): (usize, &[Vec<u64>])| {
        if index >= weighted {
            return cross_terms(q, &t[..1], &t[1..]);
        }
        let digit = sum(q, (0..BLOCK).map(|p| q.mul(t[0][p], at_one.word(p))));
        q.add(digit, q.mul(offsets(q, STEP)[0], q.sub(at_two(q, &t[1..]), 1)))
    };
    sum(q, towers.chunks(3).enumerate().map(term))
}

#[test]
fn dot_products_and_their_checksums() {
    on_every_field(10, |prime, q| {
        for count in [1, 9, 10, 15, 130] {
            let towers: Vec<_> = (0..3 * count).map(|seed| extremes(seed, q)).collect();
            let expected = [1, 2].map(|k| -> Vec<u64> {
                (0..BLOCK).map(|i| sum(q, towers.chunks(3).map(|t| q.mul(t[0][i], t[k][i])))).collect()
            });
            let weighted = count * 2 / 3;
            for probes in [Probes::NONE, SEALED, PAPER, Probes { sums: Sums::Eager, ..PAPER }] {
                let (got, readings) = dot(prime, &towers, weighted, probes);
                assert_eq!(got, expected);
                let total = if probes == Probes::NONE { 0 } else { checksum(q, probes, &got) };
                assert_eq!((readings.all_stored(q), readings.is_canonical(q)), (total, true));
                match probes {
                    SEALED => assert_eq!(
                        q.add(q.reduce(readings.product), claims(prime, &towers, weighted)),
                        at_two(q, &got)
                    ),
                    _ => assert_eq!(q.reduce(readings.product), total),
                }
            }
        }
    });
}

#[test]
fn the_checks_product_audits_every_operand() {
    on_every_field(10, |prime, q| {
        let towers: Vec<_> = (0..6).map(|seed| words(seed, BLOCK, q.value())).collect();
        let (claims, (clean, _)) = (claims(prime, &towers, 1), dot(prime, &towers, 1, SEALED));
        let flips = (0..64).map(|bit| (1 << bit, 0));
        // These are right mod q, but may be too large for the multiplier.
        let multiples = [1, 4, 12].map(|multiple| (0, multiple * q.value()));
        for (flip, more) in flips.chain(multiples) {
            for operand in 0..towers.len() {
                let mut damaged = towers.clone();
                damaged[operand][700] = (towers[operand][700] ^ flip) + more;
                let (got, readings) = dot(prime, &damaged, 1, SEALED);
                let holds =
                    readings.is_canonical(q) && q.add(q.reduce(readings.product), claims) == at_two(q, &got);
                assert!(!holds || got == clean, "operand {operand} ^ {flip:#x} + {more} mod {}", q.value());
                assert!(
                    !holds || flip == 0 || flip > q.value(),
                    "{flip:#x} in operand {operand} was not seen"
                );
            }
        }
    });
}

#[test]
fn tensor_products_and_their_checksums() {
    on_every_field(10, |prime, q| {
        let towers: Vec<_> = (0..4 * 35).map(|seed| extremes(seed, q)).collect();
        let pairs: Vec<_> =
            towers.chunks(4).map(|t| [[0, 1], [2, 3]].map(|c| c.map(|k| Src::new(&t[k])))).collect();
        let products =
            |i: usize, a: usize, b: usize| sum(q, towers.chunks(4).map(|t| q.mul(t[a][i], t[2 + b][i])));
        for probes in [SEALED, PAPER] {
            let mut got = [(); 3].map(|()| vec![0; BLOCK]);
            let dst = got.each_mut().map(|tower| Dst::new(tower));
            let tensor = Tensor { pairs: &pairs, offsets: offsets(q, STEP), block: 0, dst };
            let readings = tensor.run(&prime.arithmetic, probes);
            for i in (0..BLOCK).step_by(5) {
                let middle = q.add(products(i, 0, 1), products(i, 1, 0));
                assert_eq!(got.each_ref().map(|d| d[i]), [products(i, 0, 0), middle, products(i, 1, 1)]);
            }
            assert_eq!(readings.all_stored(q), checksum(q, probes, &got));
            let claims = sum(q, towers.chunks(4).map(|t| cross_terms(q, &t[..2], &t[2..])));
            match probes {
                SEALED => assert_eq!(q.add(q.reduce(readings.product), claims), at_two(q, &got)),
                _ => assert_eq!(q.reduce(readings.product), readings.all_stored(q)),
            }
        }
    });
}

/// Equal terms round alike, which drives the low part of a sum in doubles as far as it goes.
#[test]
fn long_sums_of_equal_large_products_are_exact_for_primes_of_every_size() {
    let mut source = ckks_ir::circuit::PrimeSource::new(10);
    let primes =
        [20.0, 33.0, 45.0, 47.0, 48.0, 48.5, 49.0, 49.3, 49.7, 50.0].map(|bits| source.below(bits).unwrap());
    let tower: Vec<u64> = words(1, BLOCK, 1 << 44).iter().rev().map(|x| (1 << 50) - (1 << 44) + x).collect();
    for backend in Backend::available() {
        let ring = Ring::new(10, &primes, backend);
        for (prime, q) in (0..primes.len()).map(|index| (ring.prime(index), ring.modulus(index))) {
            for count in (1..=20).chain([63, 64, 65, 200]) {
                let (largest, mut got) = (q.value() - 1, vec![0; BLOCK]);
                let whole = &vec![Multiple { tower: Src::new(&tower), factor: largest }; count];
                let dst = Dst::new(&mut got);
                Combine { whole, split: &[], units: &[], plaintext: None, constant: largest, block: 0, dst }
                    .canonical(&prime.arithmetic, Probes::NONE);
                let exact = |&x: &u64| q.reduce((u128::from(x) * count as u128 + 1) * u128::from(largest));
                assert!(tower.iter().map(exact).eq(got), "{count} terms mod {} on {backend}", q.value());
            }
        }
    }
}
