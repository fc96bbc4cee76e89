//! The equations of each operator, in a file of its own.

mod add;
mod automorphism;
mod bconv;
mod ewm;
mod intt;
mod ntt;
mod rule;

pub use self::rule::Rule;
use crate::graph::Operator;

/// `None` for an argument, which computes nothing.
pub fn rule(operator: &Operator) -> Option<Box<dyn Rule + '_>> {
    Some(match *operator {
        Operator::Argument(_) => return None,
        Operator::Intt { digit } => Box::new(intt::Intt { digit }),
        Operator::BConv => Box::new(bconv::BConv),
        Operator::Ntt => Box::new(ntt::Ntt),
        Operator::Ewm(product) => Box::new(ewm::Ewm(product)),
        Operator::Automorphism { key } => Box::new(automorphism::Automorphism { key }),
        Operator::Add { ref factors, constant } => Box::new(add::Add { factors, constant }),
    })
}
