//! Times the unchecked forward NTT against `tfhe-ntt`, and prints one JSON object.

#[cfg(target_arch = "x86_64")]
mod limits;
#[cfg(target_arch = "x86_64")]
mod rates;

use std::hint::black_box;
use std::time::Instant;

use ckks_ir::circuit::PrimeSource;
use ckks_runtime::Backend;
use ckks_runtime::testing::{Ring, Tower};
use serde_json::{Value, json};

const LOG_N: u32 = 16;
const ROUNDS: usize = 41;
const BATCH: u32 = 50;

fn seconds(work: impl FnOnce()) -> f64 {
    let start = Instant::now();
    work();
    start.elapsed().as_secs_f64()
}

fn race(bits: u32, backend: Backend) -> Value {
    let prime = PrimeSource::new(LOG_N).below(bits.into()).expect("primes of this size abound");
    let ring = Ring::new(LOG_N, &[prime], backend);
    let peer = tfhe_ntt::prime64::Plan::try_new(ring.degree(), prime).expect("the prime has the roots");

    let mut tower = Tower::zeroed(ring.degree());
    tower.iter_mut().zip(0..).for_each(|(word, i)| *word = ring.modulus(0).pow(3, i));
    // The two may differ in their root of unity and their order, but not in the set of values.
    let [mut ours, mut theirs] = [tower.clone(), tower.clone()];
    ring.prime(0).forward(&mut ours);
    peer.fwd(&mut theirs);
    ours.sort_unstable();
    theirs.sort_unstable();
    assert!(ours == theirs, "the two transforms disagree");

    let mut microseconds = |transform: &dyn Fn(&mut [u64])| {
        1e6 * seconds(|| (0..BATCH).for_each(|_| transform(black_box(&mut tower)))) / f64::from(BATCH)
    };
    let (ours, theirs): (Vec<f64>, Vec<f64>) = (0..ROUNDS)
        .map(|_| {
            (microseconds(&|words| ring.prime(0).forward(words)), microseconds(&|words| peer.fwd(words)))
        })
        .unzip();
    json!({ "ours_us": ours, "peer_us": theirs })
}

fn main() {
    let narrow = if Backend::Avx2.is_available() { Backend::Avx2 } else { Backend::Scalar };
    let backend = if cfg!(feature = "avx512") { Backend::default() } else { narrow };
    #[cfg(target_arch = "x86_64")]
    let limits = limits::measure(backend);
    #[cfg(not(target_arch = "x86_64"))]
    let limits = Value::Null;
    let primes = json!({ "50": race(50, backend), "60": race(60, backend) });
    println!("{}", json!({ "backend": backend, "primes": primes, "limits": limits }));
}
