//! Encoding, sampling, keys and encryption, against their definitions.

use std::f64::consts::PI;

use ckks_ir::circuit::security::{SIGMA, SPARSE_WEIGHT};
use ckks_ir::circuit::{Circuit, Key, Parameters, Plaintext, PrimeSource, Purpose, Towers, Value, ValueId};
use dashu_int::IBig;
use dashu_int::ops::RemEuclid;
use num_complex::Complex64;
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;

use super::crt::Crt;
use super::embedding::Embedding;
use super::rounded::Rounded;
use super::*;
use crate::error::ErrorKind;
use crate::memory::Tower;
use crate::poly::Poly;
use crate::ring::{Backend, Modulus, Ring};

const DEGREE: usize = 2048;

fn parameters() -> Parameters {
    let mut source = PrimeSource::new(DEGREE.ilog2());
    let primes = [60.0, 50.0, 30.0, 50.0, 60.0].map(|bits| source.below(bits).unwrap()).to_vec();
    Parameters { log_n: DEGREE.ilog2(), primes, insecure: true }
}

fn full_ring() -> Ring {
    ring(&parameters(), 5, Backend::default())
}

/// Its one input is its output.
fn identity(towers: usize, scale: f64) -> Circuit {
    Circuit {
        parameters: parameters(),
        keys: vec![],
        plaintexts: vec![],
        values: vec![Value { towers, scale }],
        inputs: vec![ValueId(0)],
        instructions: vec![],
        outputs: vec![ValueId(0)],
    }
}

fn random_slots(count: usize) -> Vec<Complex64> {
    let mut rng = ChaCha8Rng::seed_from_u64(count as u64);
    (0..count).map(|_| Complex64::new(rng.random_range(-1.0..1.0), rng.random_range(-1.0..1.0))).collect()
}

fn residue(x: &IBig, q: u64) -> u64 {
    x.rem_euclid(IBig::from(q)).try_into().unwrap()
}

fn deviation(samples: impl Iterator<Item = f64>) -> f64 {
    let (count, squares) = samples.fold((0.0, 0.0), |(count, squares), x| (count + 1.0, squares + x * x));
    f64::sqrt(squares / count)
}

/// The centred coefficients of one tower.
fn coefficients(ring: &Ring, poly: &Poly, tower: usize) -> Vec<i128> {
    let mut residues = poly.tower(tower).clone();
    ring.prime(tower).inverse(&mut residues);
    residues.iter().map(|&x| centred(x.into(), ring.modulus(tower))).collect()
}

fn centred(x: i128, q: Modulus) -> i128 {
    let q = i128::from(q.value());
    (x + q / 2).rem_euclid(q) - q / 2
}

/// `Σ x·X^power` modulo `X^N + 1`.
fn gather(terms: impl Iterator<Item = (usize, i128)>) -> Vec<i128> {
    let mut sum = vec![0; DEGREE];
    terms.for_each(|(power, x)| sum[power % DEGREE] += if power % (2 * DEGREE) < DEGREE { x } else { -x });
    sum
}

fn schoolbook(a: &[i128], b: &[i128]) -> Vec<i128> {
    gather(a.iter().enumerate().flat_map(|(i, x)| b.iter().enumerate().map(move |(j, y)| (i + j, x * y))))
}

#[test]
fn slots_are_the_values_at_the_powers_of_five() {
    let embedding = Embedding::new(256);
    for period in [1, 2, 4, 32, 256] {
        let slots = random_slots(period);
        let mut coefficients = embedding.coefficients(&slots, period, 8.0);
        let mut exponent = 1;
        for slot in &slots {
            let angle = |k: usize| PI * (exponent * k % (4 * period)) as f64 / (2 * period) as f64;
            let terms = coefficients.iter().enumerate().map(|(k, &c)| Complex64::from_polar(c, angle(k)));
            assert!((terms.sum::<Complex64>() / 8.0 - slot).norm() < 1e-13, "period {period}");
            exponent = exponent * 5 % (4 * period);
        }
        let back = embedding.slots(&mut coefficients, 8.0);
        assert!(back.iter().zip(&slots).all(|(a, b)| (a - b).norm() < 2e-15));
    }
}

#[test]
fn encoding_has_the_same_bits_everywhere() {
    let slots: Vec<Complex64> = (0..1024).map(|j| Complex64::new(f64::from(j) / 7.0, -1.0)).collect();
    let coefficients = Embedding::new(1024).coefficients(&slots, 1024, 1e30);
    let bytes: Vec<u8> = coefficients.iter().flat_map(|x| x.to_le_bytes()).collect();
    assert_eq!(&blake3::hash(&bytes).to_hex()[..16], "26369c8893beaf27");
}

#[test]
fn residues_of_any_magnitude_match_big_integers() {
    let mut rng = ChaCha8Rng::seed_from_u64(1);
    for largest in [0, 20, 30, 50, 61, 62, 63, 64, 65, 130, 1000] {
        let mut values: Vec<f64> =
            (0..64).map(|_| rng.random_range(-1.0..1.0) * 2f64.powi(rng.random_range(0..=largest))).collect();
        values[..5].copy_from_slice(&[
            2f64.powi(largest),
            -(2f64.powi(largest)),
            -0.0,
            0.5f64.next_down(),
            -2.5,
        ]);
        let (ring, values) = (full_ring(), values.repeat(16));
        for (prime, stride) in (0..5).map(|tower| ring.prime(tower)).zip([1, 1, 1, 2, 16]) {
            let (q, mut tower) = (prime.modulus().value(), vec![u64::MAX; values.len() * stride]);
            Rounded::new(&values).write(prime, &mut tower);
            for (residues, x) in tower.chunks(stride).zip(&values) {
                let whole: IBig = format!("{:.0}", x.round()).parse().unwrap();
                assert_eq!(residues[0], residue(&whole, q), "{x} mod {q}");
                assert!(residues[1..].iter().all(|&gap| gap == 0));
            }
        }
    }
}

#[test]
fn the_crt_recovers_centred_big_integers() {
    let primes = parameters().primes;
    let crt = Crt::new(&primes.iter().map(|&q| Modulus::new(q)).collect::<Vec<_>>());
    let half: IBig = primes.iter().map(|&q| IBig::from(q)).product::<IBig>() / 2;
    for magnitude in (0..252).map(|shift| &half >> shift) {
        for x in [-&magnitude, magnitude] {
            let found = crt.centred(primes.iter().map(|&q| residue(&x, q)), &mut Vec::new());
            let exact = x.to_f64().value();
            assert!((found - exact).abs() <= exact.abs() * 4.0 * f64::EPSILON, "{found} for {x}");
        }
    }
}

#[test]
fn samplers_have_their_distributions() {
    const DRAWS: usize = 1 << 18;
    let mut sampler = Seed::insecure(1).sampler();
    let close = |samples: &[i8], value: i8, probability: f64| {
        let (count, expected) = (samples.iter().filter(|&&x| x == value).count(), probability * DRAWS as f64);
        assert!((count as f64 - expected).abs() < 5.0 * expected.sqrt() + 0.9, "{count} of {value}");
    };
    let (ternary, errors) = (sampler.ternary(DRAWS), sampler.gaussian(DRAWS));
    (-1..=1).for_each(|value| close(&ternary, value, 1.0 / 3.0));
    let density = |x: f64| (-x * x / (2.0 * SIGMA * SIGMA)).exp() / (SIGMA * (2.0 * PI).sqrt());
    (-32..=32).for_each(|value| close(&errors, value, density(value.into())));
    // Crowded, so that positions collide.
    let sparse = sampler.sparse(64);
    assert_eq!(sparse.iter().filter(|x| x.abs() == 1).count(), SPARSE_WEIGHT);
    assert!(sparse.iter().all(|x| x.abs() <= 1) && sparse.contains(&1) && sparse.contains(&-1));
    assert_ne!(Seed::fresh().unwrap().public(), Seed::fresh().unwrap().public());
}

#[test]
fn uniform_towers_are_even_and_unrelated() {
    let q = parameters().primes[0];
    let expand = |polynomial, tower| {
        let mut residues = vec![0; 1 << 14];
        PublicSeed([7; 32]).expand(polynomial, tower, q, &mut residues);
        residues
    };
    let mut bins = [0i32; 16];
    expand(0, 0).iter().for_each(|x| bins[(x / q.div_ceil(16)) as usize] += 1);
    assert!(bins.iter().all(|count| (count - 1024).abs() < 160), "{bins:?}");
    assert!(expand(0, 0) != expand(0, 1) && expand(0, 1) != expand(1, 0) && expand(1, 0) != expand(0, 0));
}

#[test]
fn ciphertexts_decrypt_with_the_noise_that_theory_gives() {
    let fresh = SIGMA * (DEGREE as f64).sqrt();
    for (towers, bits, period) in [(1, 40, DEGREE / 2), (3, 45, 4), (4, 100, DEGREE / 2)] {
        let (scale, slots) = (2f64.powi(bits), [random_slots(period)]);
        let holder = Keyholder::new(&identity(towers, scale), Seed::insecure(2)).unwrap();
        let public = fresh * (1.0 + 4.0 * DEGREE as f64 / 3.0).sqrt();
        for (ciphertexts, noise) in [(holder.encrypt(&slots), fresh), (holder.encrypt_public(&slots), public)]
        {
            let found = holder.decrypt(&ciphertexts.unwrap()).unwrap().remove(0);
            let error = deviation(found.iter().zip(slots[0].iter().cycle()).map(|(a, b)| (a - b).norm()));
            let expected = if bits < 100 { 0.85 * noise / scale..1.15 * noise / scale } else { 0.0..1e-15 };
            assert!(expected.contains(&error), "{error} outside {expected:?}");
        }
    }
}

#[test]
fn decryption_needs_the_secret_and_the_seals() {
    let holder = |seed| Keyholder::new(&identity(2, 1e12), Seed::insecure(seed)).unwrap();
    let (owner, slots) = (holder(3), [random_slots(8)]);
    let mut ciphertexts = owner.encrypt(&slots).unwrap();
    assert_ne!(ciphertexts[0][1], owner.encrypt(&slots).unwrap()[0][1]);
    assert!(holder(4).decrypt(&ciphertexts).unwrap()[0][0].norm() > 1e9);
    ciphertexts[0][1].towers[1][5] ^= 1;
    assert_eq!(owner.decrypt(&ciphertexts).unwrap_err().kind(), ErrorKind::Fault);
}

#[test]
fn every_key_encrypts_what_its_purpose_says() {
    let (ring, seed) = (full_ring(), Seed::insecure(5));
    let secret = Secret::generate(DEGREE, &seed);
    let s = coefficients(&ring, &secret.transform(&ring, Towers::first(1)), 0);
    let sparse: Vec<i128> =
        seed.child("sparse secret", 0).sampler().sparse(DEGREE).iter().map(|&x| x.into()).collect();
    let inverse_of_25 = (1..2 * DEGREE).find(|x| x * 25 % (2 * DEGREE) == 1).unwrap();
    let turned = gather(s.iter().enumerate().map(|(k, &x)| (k * inverse_of_25, x)));
    let cases = [
        (Purpose::Relinearise, &schoolbook(&s, &s), &s),
        (Purpose::Galois(25), &s, &turned),
        (Purpose::ToSparse, &s, &sparse),
        (Purpose::FromSparse, &sparse, &s),
    ];
    let mut errors = Vec::new();
    for (index, (purpose, from, to)) in cases.into_iter().enumerate() {
        let shape = Key { purpose, towers: 3, digit: 2, special: Towers::range(4..5) };
        let (_, key) = KeyMaker { ring: &ring, secret: &secret, seed: &seed }.switch_key(index, shape);
        for ([b, a], digit) in key.digits.iter().zip(shape.digits(3)) {
            let error = |tower: usize| {
                let (b, masked) =
                    (coefficients(&ring, b, tower), schoolbook(&coefficients(&ring, a, tower), to));
                let p = i128::from(digit.contains(tower)) * i128::from(ring.modulus(4).value());
                (0..DEGREE).map(|k| centred(b[k] + masked[k] - p * from[k], ring.modulus(tower))).collect()
            };
            let first: Vec<i128> = error(0);
            assert!((deviation(first.iter().map(|&x| x as f64)) - SIGMA).abs() < 0.25, "{purpose:?}");
            assert!(error(2) == first && error(4) == first && !errors.contains(&first));
            errors.push(first);
        }
    }
    assert_eq!(errors.len(), 8);
}

#[test]
fn a_periodic_plaintext_is_the_full_one_without_its_repeats() {
    let (ring, encoder) = (full_ring(), Encoder::new(&parameters()));
    let plaintext = |period| Plaintext { vector: 0, period, scale: 1e9, towers: Towers::range(3..5) };
    let short = encoder.encode(&ring, &plaintext(4), &random_slots(4), Tower::slab(1024, 2));
    let full = encoder.encode(&ring, &plaintext(DEGREE / 2), &random_slots(4), Tower::slab(DEGREE, 2));
    assert_eq!((short.tower(4).len(), short.broken_seal(&ring)), (1024, None));
    assert!(short.tower(4).iter().flat_map(|x| [x, x]).eq(full.tower(4).iter()));
}

#[test]
fn confirmation_sees_errors_that_keep_the_sum() {
    let (ring, encoder, slots) = (full_ring(), Encoder::new(&parameters()), random_slots(1024));
    let plaintext = Plaintext { vector: 0, period: 1024, scale: 1e25, towers: Towers::range(1..4) };
    let confirms = |damage: fn(&mut Poly)| {
        let mut poly = encoder.encode(&ring, &plaintext, &slots, Tower::slab(2048, 3));
        damage(&mut poly);
        encoder.confirms(&ring, &plaintext, &slots, &poly)
    };
    assert!(confirms(|_| ()));
    assert!(!confirms(|poly| poly.towers[2].swap(8, 9)));
    assert!(!confirms(|poly| poly.towers[0][0] ^= 1 << 55));
    assert!(!confirms(|poly| poly.seals[1] ^= 1));
    assert!(!confirms(|poly| drop(poly.towers.pop())));
}
