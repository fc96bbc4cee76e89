//! Lowers a [`Sum`]: add, plaintext product, HMult and rescale, in any combination.

use super::builder::{Builder, Bundle};
use super::key_switch::{Addends, decompose, divide, key_product};
use super::node::{Argument, Factor, Operator, Product};
use super::signature::Signature;
use crate::circuit::{PlainId, Sum, ValueId};

/// Where [`Arguments::constants`](super::Arguments::constants) keeps each kind.
const CONSTANT: usize = 0;
const PRODUCT_FACTOR: usize = 1;
const FIRST_MULTIPLE: usize = 2;

pub fn lower(builder: &mut Builder, signature: &Signature, sum: &Sum) -> Bundle {
    let &Signature { working, kept, special, digit, .. } = signature;
    let ciphertext =
        |builder: &mut Builder, x: ValueId| builder.argument(Argument::Ciphertext(x.index()), working, 2);
    let plaintext =
        |builder: &mut Builder, x: PlainId| builder.argument(Argument::Plaintext(x.index()), working, 1);
    let factor =
        |number: f64, at: usize| Factor { constant: (number != 1.0).then_some(at), ..Factor::default() };

    // Only a₁b₁ is made here. Making the whole tensor later, where it is used, costs one product
    // more and saves storing three polynomials.
    let relinearised = sum.products.as_ref().map(|products| {
        let pairs: Vec<[Bundle; 2]> =
            products.pairs.iter().map(|&(a, b)| [ciphertext(builder, a), ciphertext(builder, b)]).collect();
        builder.start_sweep(working);
        let quadratic = builder.dot(&pairs.iter().map(|pair| pair.map(|x| x.part(1..2))).collect::<Vec<_>>());
        (pairs, decompose(builder, quadratic, digit), factor(products.factor, PRODUCT_FACTOR))
    });

    divide(builder, (working - kept) | special, kept, |builder| {
        let on_chain = builder.meets(working);
        let mut terms = Vec::new();
        if let Some((pairs, quadratic, factor)) = &relinearised {
            let lifted = quadratic.mod_up(builder);
            let tensor = on_chain
                .then(|| builder.node(Operator::Ewm(Product::Tensor), working, 3, pairs.as_flattened()));
            terms.push((key_product(builder, signature, 0, lifted, tensor.map(|d| d.part(2..3))), *factor));
            terms.extend(tensor.map(|d| (d.part(0..2), factor.times(special))));
        }
        if !on_chain {
            return Addends { terms, constant: None };
        }
        let raised = Factor::default().times(special);
        let weighted: Vec<[Bundle; 2]> = sum
            .plain_products
            .iter()
            .map(|&(x, w)| [plaintext(builder, w), ciphertext(builder, x)])
            .collect();
        if !weighted.is_empty() {
            terms.push((builder.dot(&weighted), raised));
        }
        for (index, &(x, multiple)) in sum.multiples.iter().enumerate() {
            terms.push((ciphertext(builder, x), factor(multiple, FIRST_MULTIPLE + index).times(special)));
        }
        terms.extend(sum.plain.map(|plain| (plaintext(builder, plain), raised)));
        Addends {
            terms,
            constant: (sum.constant != 0.0).then_some(Factor { constant: Some(CONSTANT), ..raised }),
        }
    })
}
