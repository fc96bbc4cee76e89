//! The multiplications and the memory traffic that an NTT and an HMult cannot do without.

use ckks_ir::circuit::benchmarks::{Set, hmult};
use ckks_runtime::Backend;
use serde_json::{Value, json};

use super::{LOG_N, rates};

const DEGREE: usize = 1 << LOG_N;
const BUTTERFLIES: usize = DEGREE / 2 * LOG_N as usize;

/// `None` on a back end whose instructions we have not counted.
pub fn measure(backend: Backend) -> Option<Value> {
    // Multiplier instructions for a vector of butterflies, and for one of products.
    let (instruction, lanes, butterfly, product, rate) = match backend {
        // Shoup's product takes three; a term of a sum only its low and its high half.
        Backend::Ifma => ("IFMA", 8, 3, 2, rates::ifma()?),
        // The product, its quotient, and what each leaves over.
        Backend::Avx2 => ("FMA", 4, 4, 4, rates::fma()?),
        _ => return None,
    };
    let ntt = butterfly * BUTTERFLIES / lanes;
    let [transforms, products, towers] = hmult_needs();
    Some(json!({
        "instruction": instruction,
        "multiplies_per_second": rate,
        "bytes_per_second": rates::bytes()?,
        "ntt_multiplies": ntt,
        "hmult_multiplies": transforms * ntt + products * product * DEGREE / lanes,
        "hmult_bytes": 8 * DEGREE * towers,
    }))
}

/// A Set 1 HMult's transforms, its products of two towers, and the towers of its key, operands and result.
fn hmult_needs() -> [usize; 3] {
    let circuit = hmult(Set::One);
    let shape = &circuit.keys[0];
    let (towers, special) = (shape.towers, shape.special.len());
    let extended = towers + special;
    let digits: Vec<usize> = shape.digits(towers).map(|digit| digit.len()).collect();

    // A digit is transformed once on every tower: back on its own, and forward on the others.
    let transforms = (digits.len() + 2) * extended;
    let key = 2 * digits.len() * extended;
    let mod_up: usize = digits.iter().map(|size| size * (extended - size)).sum();
    [transforms, 4 * towers + mod_up + key + 2 * special * towers, key + 6 * towers]
}
