//! The multiplications and the memory traffic that an NTT and an HMult cannot do without.

use ckks_ir::circuit::benchmarks::{Set, hmult};
use serde_json::{Value, json};

use super::{LOG_N, rates};

const DEGREE: usize = 1 << LOG_N;
const LANES: usize = 8;
/// Shoup's product in each butterfly takes three IFMA instructions.
const NTT_MULTIPLIES: usize = 3 * (DEGREE / 2 / LANES) * LOG_N as usize;
/// The low and the high half of each product of two towers. Reductions are left out.
const PRODUCT_MULTIPLIES: usize = 2 * DEGREE / LANES;

/// `None` without IFMA, which the counts assume.
pub fn measure() -> Option<Value> {
    let [multiplies_per_second, bytes_per_second] = rates::measure()?;
    let (multiplies, bytes) = hmult_needs();
    Some(json!({
        "multiplies_per_second": multiplies_per_second,
        "bytes_per_second": bytes_per_second,
        "ntt_multiplies": NTT_MULTIPLIES,
        "hmult_multiplies": multiplies,
        "hmult_bytes": bytes,
    }))
}

/// The IFMA instructions of a Set 1 HMult, and the bytes of its key, operands and result.
fn hmult_needs() -> (usize, usize) {
    let circuit = hmult(Set::One);
    let shape = &circuit.keys[0];
    let (towers, special) = (shape.towers, shape.special.len());
    let extended = towers + special;
    let digits: Vec<usize> = shape.digits(towers).map(|digit| digit.len()).collect();

    // A digit is transformed once on every tower: back on its own, and forward on the others.
    let transforms = (digits.len() + 2) * extended;
    let key = 2 * digits.len() * extended;
    let mod_up: usize = digits.iter().map(|size| size * (extended - size)).sum();
    let products = 4 * towers + mod_up + key + 2 * special * towers;
    (transforms * NTT_MULTIPLIES + products * PRODUCT_MULTIPLIES, 8 * DEGREE * (key + 6 * towers))
}
