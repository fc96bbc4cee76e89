//! What changes a program and its fingerprint, and what does not.

use super::kernel;
use crate::protection::Protection;
use crate::syntax::{Checkpoints, parse_str, parse_tokens};

const SOURCE: &str = "const K: f64 = 2.0;
fn scale(x: Cipher<2>) -> Cipher<2> { x * K }
#[precision(12)]
pub fn f(#[range(0.0, 1.0)] x: Cipher<2>) -> Cipher<2> { scale(x) + x }";

#[test]
fn only_what_a_kernel_computes_counts() {
    let decorated = "\u{feff}//! A file.\r
        pub fn other(y: Cipher<9>) -> Cipher<9> { y * K * 3.0 }\r
        const MEMORY: usize = 64;
        /// First.\r
        #[protection(paper-no-fusion)]
        /// Second.
        #[precision(12)] #[checkpoints(memory_mib = MEMORY, faults_per_hour = 0.5)]
        pub fn f(
            /// An argument.
            #[range(0.0,1.0)] x: Cipher<2>, /* why not */
        ) -> Cipher<2> { scale( x, )+x }
        #[inline] fn scale(x: Cipher<2>) -> Cipher<2> { x * K } const K: f64 = 2.0;";
    let (plain, decorated) = (kernel(SOURCE), parse_str(decorated).unwrap().remove(1));
    assert_eq!((&plain.program, plain.fingerprint), (&decorated.program, decorated.fingerprint));
    assert_eq!(decorated.docs, [" First.", " Second."]);
    assert_eq!(decorated.protection, Protection::PaperNoFusion);
    assert_eq!(decorated.checkpoints, Checkpoints { memory_mib: Some(64), faults_per_hour: Some(0.5) });

    for (old, new) in [("2.0", "3.0"), ("x * K", "x + K"), ("12", "13"), ("1.0", "1.5"), ("+ x", "- x")] {
        assert_ne!(kernel(&SOURCE.replace(old, new)).fingerprint, plain.fingerprint, "{new}");
    }
}

/// Keys that users hold depend on this value.
#[test]
fn the_fingerprint_never_changes() {
    insta::assert_snapshot!(blake3::Hash::from(kernel(SOURCE).fingerprint), @"fa39e5e23f7edc99f911a58fc9a051f382f6795e88193110ced7b2d8c0568b06");
}

#[test]
fn tokens_give_what_text_gives() {
    let source = format!("/// Twice.\n{SOURCE}");
    let (text, tokens) = (kernel(&source), parse_tokens(source.parse().unwrap()).unwrap().remove(0));
    assert_eq!((&text.program, text.fingerprint), (&tokens.program, tokens.fingerprint));
    assert_eq!(text.source_map, tokens.source_map);
    let result = text.program.node(text.program.results[0]).origin;
    assert_eq!(
        (text.source_map.line(result), text.source_map.snippet(result)),
        (Some(5), "scale(x) + x".into())
    );
}

#[test]
fn a_fragment_of_another_macro_keeps_its_precedence() {
    let fragment = proc_macro2::Group::new(proc_macro2::Delimiter::None, quote::quote!(1 + 2));
    let kernels = parse_tokens(quote::quote!(pub fn f(x: Cipher<1>) { x * #fragment })).unwrap();
    assert_eq!(kernels[0].program.simulate(&[&[0.5]], Default::default()).unwrap().results, [[1.5]]);
    assert!(kernels[0].source_map.text.contains("x * ( 1 + 2 )"));
}

#[test]
fn each_call_of_a_helper_has_origins_of_its_own_after_one_for_each_expression() {
    let kernel = super::kernel(
        "fn inner(x: Cipher) -> Cipher { square(x) }
        fn outer(x: Cipher) -> Cipher { inner(x) }
        pub fn k(x: Cipher<2>) -> Cipher<2> {
            let mut y = inner(x);
            for _ in 0..2 { y = outer(y); }
            rotate(y, 1)
        }",
    );
    let map = &kernel.source_map;
    let origins: Vec<_> = kernel.program.nodes[1..].iter().map(|node| node.origin).collect();
    let lines =
        |&origin| [origin].into_iter().chain(map.callers(origin)).filter_map(|at| map.line(at)).collect();
    let found: Vec<Vec<u32>> = origins.iter().map(lines).collect();
    assert_eq!(found, [vec![1, 4], vec![1, 2, 5], vec![1, 2, 5], vec![6]]);
    assert!(origins[1] == origins[2] && origins[3].0 == origins[0].0 + 1);
}
