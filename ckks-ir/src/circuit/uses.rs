//! What an instruction reads.

use super::{Circuit, Instruction, Key, KeyId, Linear, Op, PlainId, Sum, Towers, ValueId};

impl Op {
    /// The ciphertexts that it reads, with repeats.
    pub fn operands(&self) -> Vec<ValueId> {
        match self {
            Op::Sum(sum) => sum.operands().collect(),
            Op::Linear(linear) => linear.babies.iter().map(|baby| baby.value).collect(),
            Op::Raise(value) => vec![*value],
        }
    }

    /// The keys that it reads, with repeats.
    pub fn keys(&self) -> Vec<KeyId> {
        match self {
            Op::Sum(sum) => sum.products.iter().map(|products| products.key).collect(),
            Op::Linear(linear) => linear.keys().collect(),
            Op::Raise(_) => Vec::new(),
        }
    }

    /// The plaintexts that it reads when it works over `working` towers, and the towers of each.
    pub fn plaintext_uses(&self, working: usize, keys: &[Key]) -> Vec<(PlainId, Towers)> {
        let chain = Towers::first(working);
        let mut uses = Vec::new();
        match self {
            Op::Sum(sum) => {
                let plains = sum.plain_products.iter().map(|term| term.1).chain(sum.plain);
                uses.extend(plains.map(|plain| (plain, chain)));
            }
            Op::Linear(linear) => {
                for row in &linear.rows {
                    for &(baby, plain) in row.giants.iter().flat_map(|giant| &giant.terms) {
                        let key = linear.babies[baby].key;
                        let special = key.map_or(Towers::NONE, |key| keys[key.index()].special);
                        uses.extend(plain.map(|plain| (plain, chain | special)));
                    }
                    uses.extend(row.plain.map(|plain| (plain, chain)));
                }
            }
            Op::Raise(_) => {}
        }
        uses
    }
}

impl Sum {
    pub fn operands(&self) -> impl Iterator<Item = ValueId> {
        let pairs = self.products.iter().flat_map(|products| &products.pairs);
        let weighted = self.plain_products.iter().map(|term| term.0);
        let multiples = self.multiples.iter().map(|term| term.0);
        pairs.flat_map(|&(a, b)| [a, b]).chain(weighted).chain(multiples)
    }
}

impl Linear {
    /// The keys of the babies, then those of the giants.
    pub fn keys(&self) -> impl Iterator<Item = KeyId> {
        let giants = self.rows.iter().flat_map(|row| &row.giants);
        self.babies.iter().filter_map(|baby| baby.key).chain(giants.filter_map(|giant| giant.key))
    }
}

impl Circuit {
    /// The towers that an instruction works over, before its division.
    pub fn working_towers(&self, instruction: &Instruction) -> usize {
        self.values[instruction.results[0].index()].towers + instruction.rescale
    }
}
