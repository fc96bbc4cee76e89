//! Common operations are right, and as cheap as they should be.

use super::{Cost, checked, checked_with, cost, pack, program};
use crate::packing::graph::Op;

#[test]
fn operations_take_the_least_depth() {
    let cases = [
        ("x * 3.0 - y / 7.0 + 1.0", 0, 0),
        ("rotate(x, 3)", 0, 1),
        ("rotate(rotate(x, 3), 13)", 0, 0),
        ("0.25 * rotate(x, 1) + 0.5 * x + 0.25 * rotate(x, -1)", 0, 2),
        ("rotate(rotate(z, 1), 1)", 1, 2),
        ("x[1..] - x[..15]", 0, 1),
        ("x[..;2]", 0, 0),
        ("(x[3] * x[5], sum(x), sum(z + 1.0))", 1, 9),
        ("z - mean(z)", 0, 3),
        ("sum(square(z - mean(z)))", 2, 6),
        ("dot(x, w)", 1, 4),
        ("(x * w + 1.0) * w", 1, 0),
        ("concat(z * 2.0, 1.0, sum(y))", 1, 4),
        ("pow(x, 8)", 3, 0),
        ("pow(x, 9)", 4, 0),
        ("poly(z, [1, 2, 3, 4, 5])", 2, 0),
        ("poly(z, [1, 0, 3, 4, 0, 6, 7, 8, 9])", 3, 0),
        ("poly(z + 3.0, [0.1; 16])", 4, 0),
        ("poly(z, [0.1; 17])", 4, 0),
        ("reshape(x, [2, 8]) * reshape(sum(reshape(y, [2, 8]), 1), [2, 1])", 1, 3),
        ("(x - x, y * 0.0 + w)", 0, 0),
    ];
    for (body, depth, rotations) in cases {
        let source =
            format!("pub fn f(x: Cipher<16>, y: Cipher<16>, z: Cipher<5>, w: Plain<16>) {{ {body} }}");
        let cost = cost(&checked(&source, 64));
        assert_eq!((cost.depth, cost.rotations), (depth, rotations), "{body}");
    }
}

#[test]
fn rotations_of_one_value_are_hoisted() {
    let source = "pub fn f(x: Cipher<8>) { rotate(x, 1) * rotate(x, -2) * 0.5 + 1.0 }";
    insta::assert_snapshot!(checked(source, 16), @r"
    16 slots
    v0 = input  ; period 8, up to 1
    v1 = rotate(v0, 1)  ; period 8, up to 1
    v2 = rotate(v0, -2) (hoisted)  ; period 8, up to 1
    v3 = v1*v2  ; period 8, up to 1
    v4 = 0.5*v3 + 1  ; period 8, up to 1.5
    return v4
    ");
}

#[test]
fn a_matrix_takes_baby_and_giant_steps_modulo_its_shorter_side() {
    for (rows, columns, diagonals, rotations) in
        [(64, 64, 64, 14), (4, 256, 4, 9), (256, 4, 4, 3), (300, 300, 1024, 92)]
    {
        let source =
            format!("pub fn f(x: Cipher<{columns}>, w: Plain<{rows}, {columns}>) {{ matvec(w, x * x) }}");
        let cost = cost(&checked(&source, 256));
        assert!(
            cost.depth == 2 && cost.diagonals <= diagonals && cost.rotations <= rotations + 4,
            "{source} {cost:?}"
        );
    }
}

#[test]
fn a_map_with_many_diagonals_is_cut() {
    let graph = checked("pub fn f(x: Cipher<2500>, w: Plain<32, 2500>) { matvec(w, x * x) }", 16);
    let sizes = graph.nodes.iter().filter_map(|node| match &node.op {
        Op::Linear(linear) => Some(linear.rows.iter().flat_map(|row| row.terms()).count()),
        _ => None,
    });
    assert!(sizes.max().unwrap() <= 2048);
    assert_eq!((cost(&graph).depth, cost(&graph).diagonals), (2, 2 * (156 * 16 + 16)));
}

#[test]
fn lola_takes_five_levels() {
    let source = "pub fn lola(
        #[range(0, 1)] x: Cipher<1, 29, 29>, k: Plain<5, 1, 5, 5>, b: Plain<5>,
        w1: Plain<100, 845>, b1: Plain<100>, w2: Plain<10, 100>, b2: Plain<10>,
    ) {
        let features = square(bound(conv2d(x, k, b, 2, 0), -8, 8));
        let hidden = square(bound(matvec(w1, flatten(features)) + b1, -40, 40));
        bound(matvec(w2, hidden) + b2, -400, 400)
    }";
    let graph = checked_with(source, 8192, 1, 0.2);
    assert_eq!(graph.inputs.len(), 7);
    assert_eq!(cost(&graph), Cost { depth: 5, rotations: 39, keys: 24, diagonals: 151 });
}

#[test]
fn the_example_networks_cost_what_the_manual_says() {
    let cost_of = |source| cost(&pack(&program(source), 1 << 15).unwrap().0);
    let resnet = cost_of(include_str!("../../../../examples/resnet20_silu.ckks"));
    assert_eq!((resnet.rotations, resnet.keys, resnet.diagonals), (782, 52, 7829));
    let vgg = cost_of(include_str!("../../../../examples/vgg16.ckks"));
    assert_eq!((vgg.rotations, vgg.keys, vgg.diagonals), (2368, 57, 43392));
}

#[test]
fn a_residual_block_with_a_stride_keeps_the_slots_full() {
    let source = "pub fn f(x: Cipher<4, 8, 8>, a: Plain<8, 4, 3, 3>, b: Plain<8, 8, 3, 3>, g: Plain<8, 1, 1>,
        bias: Plain<8>, w: Plain<3, 32>
    ) {
        let x = square(x);
        let y = square(conv2d(x, a, bias, 2, 1) / 40);
        let shortcut = pad(x[.., ..;2, ..;2], [(2, 2), (0, 0), (0, 0)]);
        let z = bootstrap(conv2d(pad(y, [(0, 0), (1, 1), (1, 1)]), b, bias, 1, 0) * g + shortcut);
        matvec(w, flatten(avg_pool(z, 2)))
    }";
    for slots in [32, 512] {
        let graph = checked(source, slots);
        assert_eq!(cost(&graph).depth, 5);
        let refreshed = graph.nodes.iter().filter(|node| matches!(node.op, Op::Bootstrap(_)));
        assert_eq!(refreshed.map(|node| graph.value(node.results[0]).period).sum::<usize>(), 8 * 4 * 4);
    }
}

#[test]
fn the_weights_take_the_scaling_into_a_domain() {
    let source = "pub fn f(x: Cipher<4>, w: Plain<4, 4>) { sigmoid(bound(matvec(w, x * x), -5, 5)) }";
    let graph = checked(source, 16);
    assert!(!graph.nodes.iter().any(|node| matches!(node.op, Op::Affine(_))), "{graph}");
}

#[test]
fn work_that_was_put_off_keeps_its_origin() {
    let source = "pub fn f(x: Cipher<4>, w: Plain<4, 4>) { bound(matvec(w, x * x) * 2.0, -5, 5) }";
    let program = program(source);
    let matvec = program.nodes.iter().find(|node| matches!(node.op, crate::program::Op::MatVec { .. }));
    let graph = pack(&program, 16).unwrap().0;
    let linear = graph.nodes.iter().find(|node| matches!(node.op, Op::Linear(_)));
    assert_eq!(linear.unwrap().origin, matvec.unwrap().origin);
}

#[test]
fn many_rotations_share_few_keys() {
    let source = "pub fn f(x: Cipher<512>, y: Cipher<511>) {
        let (mut a, mut b) = (x, y);
        for i in 1..300 { a += square(rotate(x, i)); }
        for i in 1..150 { b = bootstrap(rotate(b, 3 * i)); }
        (a, b)
    }";
    let cost = cost(&checked(source, 512));
    assert!(cost.keys <= 32 + 18 && cost.rotations < 1200, "{cost:?}");
}

#[test]
fn long_loops_stay_shallow() {
    let source = "pub fn f(x: Cipher<300>, w: Plain<300>) {
        let (mut total, mut reversed, mut a, mut b) = (x[0], x[0], x, x * x);
        for i in 1..300 {
            total += x[i] * w[i];
            reversed = concat(x[i], reversed);
            a = 0.9 * a + 0.1 * b;
            b = 0.8 * b + 0.2 * a;
        }
        (total, reversed, a)
    }";
    let cost = cost(&checked(source, 512));
    assert!(cost.depth <= 2 && cost.rotations < 150, "{cost:?}");
}

#[test]
fn an_array_that_is_built_from_its_own_elements_is_masked_once() {
    for (step, depth) in [
        ("y = concat(y, 0.5 * y[i] + x[i] + 0.1)", 1),
        ("y[i + 1] = 0.5 * y[i] + 0.5 * x[i]", 1),
        ("y = concat(y[1..], y[0] * y[1])", 2),
    ] {
        let source = format!("pub fn f(x: Cipher<50>) {{ let mut y = x; for i in 0..49 {{ {step}; }} y }}");
        assert_eq!(cost(&checked(&source, 128)).depth, depth, "{step}");
    }
}

#[test]
fn a_plan_does_not_grow_with_its_weights() {
    let bytes = |n: usize| {
        let source = format!(
            "pub fn f(x: Cipher<16, {n}, {n}>, w: Plain<16, 16, 3, 3>, b: Plain<16>) {{
            conv2d(x * x, w, b, 1, 1)
        }}"
        );
        postcard::to_stdvec(&pack(&program(&source), 1 << 16).unwrap().1).unwrap().len()
    };
    assert!(bytes(64) < 2 * bytes(8) && bytes(64) < 2000);
}

#[test]
fn what_would_explode_is_refused() {
    for (source, slots) in [
        ("pub fn f(x: Cipher<60000000>) { x * x }", 512),
        ("pub fn f(x: Cipher<8000000>) { let mut y = x; for i in 0..9000 { y = y * x; } y }", 1 << 15),
        ("pub fn f(x: Cipher<30000000>) { x[..;3] }", 1 << 15),
        (
            "pub fn f(x: Cipher<256, 300, 300>, w: Plain<256, 256, 7, 7>, b: Plain<256>) { conv2d(x, w, b, 1, 3) }",
            1 << 15,
        ),
    ] {
        let error = pack(&program(source), slots).err().unwrap_or_else(|| panic!("packed: {source}"));
        assert!(error.message.contains("limit"), "{error}");
    }
}
