//! Splits an instruction into its shape, which is lowered once, and the arguments of one call.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use crate::circuit::{Circuit, Instruction, KeyId, Op, PlainId, Purpose, Towers, ValueId};

/// All that lowering may look at.
#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct Signature {
    /// Its ids index the [`Arguments`]. Of a factor it keeps only whether it is 1, and of a constant
    /// whether it is 0.
    pub op: Op,
    /// The towers that it reads of each ciphertext.
    pub working: Towers,
    /// The towers of the results.
    pub kept: Towers,
    /// The shape of its keys.
    pub digit: usize,
    pub special: Towers,
    /// For each key, whether an automorphism follows it.
    pub permutes: Vec<bool>,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Arguments {
    pub ciphertexts: Vec<ValueId>,
    pub plaintexts: Vec<PlainId>,
    pub keys: Vec<KeyId>,
    /// Those of a sum: its constant, the factor of its products, then those of its multiples.
    pub constants: Vec<f64>,
}

/// Numbers ids in the order of their first use.
#[derive(Default)]
struct Numbering(BTreeMap<u32, u32>);

impl Numbering {
    fn renumber(&mut self, id: &mut u32) {
        let next = self.0.len() as u32;
        *id = *self.0.entry(*id).or_insert(next);
    }

    fn originals<T>(self, id: fn(u32) -> T) -> Vec<T> {
        let by_number: BTreeMap<u32, u32> = self.0.into_iter().map(|(old, new)| (new, old)).collect();
        by_number.into_values().map(id).collect()
    }
}

impl Signature {
    pub fn of(circuit: &Circuit, instruction: &Instruction) -> (Self, Arguments) {
        let [mut values, mut plains, mut keys] = [(); 3].map(|()| Numbering::default());
        let mut constants = Vec::new();
        let mut working = circuit.working_towers(instruction);
        let kept = Towers::first(working - instruction.rescale);
        let mut op = instruction.op.clone();
        match &mut op {
            Op::Sum(sum) => {
                let mut extract = |number: &mut f64, neutral: f64| {
                    constants.push(*number);
                    *number = if *number == neutral { neutral } else { 2.0 };
                };
                extract(&mut sum.constant, 0.0);
                extract(sum.products.as_mut().map_or(&mut 1.0, |products| &mut products.factor), 1.0);
                for (value, factor) in &mut sum.multiples {
                    values.renumber(&mut value.0);
                    extract(factor, 1.0);
                }
                if let Some(products) = &mut sum.products {
                    products
                        .pairs
                        .iter_mut()
                        .flat_map(|(a, b)| [a, b])
                        .for_each(|x| values.renumber(&mut x.0));
                    keys.renumber(&mut products.key.0);
                }
                for (value, plain) in &mut sum.plain_products {
                    values.renumber(&mut value.0);
                    plains.renumber(&mut plain.0);
                }
                sum.plain.iter_mut().for_each(|plain| plains.renumber(&mut plain.0));
            }
            Op::Linear(linear) => {
                for baby in &mut linear.babies {
                    values.renumber(&mut baby.value.0);
                    baby.key.iter_mut().for_each(|key| keys.renumber(&mut key.0));
                }
                for row in &mut linear.rows {
                    for giant in &mut row.giants {
                        let weights = giant.terms.iter_mut().filter_map(|term| term.1.as_mut());
                        weights.for_each(|plain| plains.renumber(&mut plain.0));
                        giant.key.iter_mut().for_each(|key| keys.renumber(&mut key.0));
                    }
                    row.plain.iter_mut().for_each(|plain| plains.renumber(&mut plain.0));
                }
            }
            Op::Raise(value) => {
                working = circuit.values[value.index()].towers;
                values.renumber(&mut value.0);
            }
        }
        let arguments = Arguments {
            ciphertexts: values.originals(ValueId),
            plaintexts: plains.originals(PlainId),
            keys: keys.originals(KeyId),
            constants,
        };
        let key = arguments.keys.first().map(|key| &circuit.keys[key.index()]);
        let (digit, special) = key.map_or((0, Towers::NONE), |key| (key.digit, key.special));
        let permutes = |key: &KeyId| matches!(circuit.keys[key.index()].purpose, Purpose::Galois(_));
        let permutes = arguments.keys.iter().map(permutes).collect();
        (Self { op, working: Towers::first(working), kept, digit, special, permutes }, arguments)
    }
}
