//! Broadcasts and sums along axes cost what their arithmetic does, whichever way round the arrays are given.

use super::{checked, cost};

/// The rotations, the input ciphertexts and the output ciphertexts, at 64 slots.
fn counts(arguments: &str, body: &str) -> (usize, usize, usize) {
    let graph = checked(&format!("pub fn f({arguments}) {{ {body} }}"), 64);
    (cost(&graph).rotations, graph.inputs.len(), graph.outputs.len())
}

#[test]
fn a_sum_along_an_axis_of_arguments_adds_whole_ciphertexts() {
    assert_eq!(counts("x: Cipher<120, 6>, w: Plain<6>", "matvec(x, w)"), (0, 12, 2));
    assert_eq!(counts("x: Cipher<120, 6>, q: Cipher<6>", "matvec(x, q)"), (0, 24, 2));
    assert_eq!(counts("x: Cipher<6, 120>", "sum(square(x), axis = 0)"), (0, 12, 2));
    assert_eq!(counts("a: Cipher<8, 8>, b: Cipher<8, 8>", "matmul(a, b)"), (0, 16, 1));
    assert_eq!(counts("a: Cipher<7, 5>, b: Cipher<5, 6>", "sum(reshape(a, [7, 5, 1]) * b, 1)"), (0, 10, 1));
}

#[test]
fn the_client_repeats_an_argument_only_where_the_server_would_have_to_rotate() {
    assert_eq!(counts("a: Cipher<32, 1>, b: Cipher<32, 8>", "a * b"), (0, 5, 4));
    assert_eq!(counts("a: Cipher<8>, b: Cipher<32, 8>", "a * b"), (0, 5, 4));
}

#[test]
fn a_product_of_computed_matrices_takes_d_log_d_rotations() {
    for (n, k, m) in [(8, 8, 8), (4, 16, 4), (7, 5, 6)] {
        let (rotations, _, outputs) =
            counts(&format!("a: Cipher<{n}, {k}>, b: Cipher<{k}, {m}>"), "matmul(tanh(a), tanh(b))");
        assert!(
            rotations <= 2 * k * 5 && outputs == 1,
            "{n} {k} {m}: {rotations} rotations, {outputs} outputs"
        );
    }
}

#[test]
fn weights_of_a_batch_along_the_slots_are_single_numbers() {
    let graph = checked("pub fn f(w: Plain<3, 5>, x: Cipher<5, 100>) { matmul(w, x) }", 64);
    assert!(cost(&graph).rotations == 0 && graph.vectors.iter().all(|vector| vector.period == 1), "{graph}");
    assert_eq!(graph.vectors.len(), 15);
}

#[test]
fn a_transpose_moves_nothing() {
    assert_eq!(counts("x: Cipher<30, 20>", "transpose(x)"), (0, 10, 10));
    assert_eq!(counts("x: Cipher<30, 20>", "transpose(x * x)"), (0, 15, 15));
    assert_eq!(counts("x: Cipher<6, 60>, r: Cipher<6>", "matvec(transpose(x), r)"), (0, 12, 1));
}
