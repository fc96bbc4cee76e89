//! Layers, groups of weights, and the example networks.

use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;

use super::{assert_close, program, run};
use crate::program::{Interval, Kind, Node, Op};
use crate::syntax::expand::BUILTINS;

fn random(rng: &mut ChaCha8Rng, count: usize) -> Vec<f64> {
    (0..count).map(|_| rng.random_range(-1.0..1.0)).collect()
}

#[test]
fn convolution_follows_its_definition() {
    let rng = &mut ChaCha8Rng::seed_from_u64(1);
    for kind in ["Plain", "Cipher"].repeat(20) {
        let [c, o, kh, kw, stride] = [3, 6, 3, 3, 3].map(|most| rng.random_range(1..=most));
        let (h, w, padding): (usize, usize, usize) =
            (rng.random_range(3..8), rng.random_range(3..8), rng.random_range(0..3));
        let source = format!(
            "pub fn f(x: Cipher<{c}, {h}, {w}>, k: {kind}<{o}, {c}, {kh}, {kw}>, b: Plain<{o}>) {{
                conv2d(x, k, b, {stride}, {padding})
            }}"
        );
        let (x, k, b) = (random(rng, c * h * w), random(rng, o * c * kh * kw), random(rng, o));
        let pixel = |channel: usize, row: usize, column: usize| {
            let inside = (padding..h + padding).contains(&row) && (padding..w + padding).contains(&column);
            if inside { x[(channel * h + row - padding) * w + column - padding] } else { 0.0 }
        };
        let mut expected = Vec::new();
        for (filter, bias) in k.chunks(c * kh * kw).zip(&b) {
            for top in (0..=h + 2 * padding - kh).step_by(stride) {
                for left in (0..=w + 2 * padding - kw).step_by(stride) {
                    let term = |(i, weight): (usize, &f64)| {
                        weight * pixel(i / (kh * kw), top + i / kw % kh, left + i % kw)
                    };
                    expected.push(bias + filter.iter().enumerate().map(term).sum::<f64>());
                }
            }
        }
        assert_close(&run(&source, &[&x, &k, &b])[0], &expected, &source);
    }
}

#[test]
fn pooling_drops_what_is_left_over() {
    let x: Vec<f64> = (0..30).map(f64::from).collect();
    let results =
        run("pub fn f(#[range(0, 30)] x: Cipher<2, 3, 5>) -> Cipher<2, 1, 2> { avg_pool(x, 2) }", &[&x]);
    assert_eq!(results, [[3., 5., 18., 20.]]);
}

#[test]
fn groups_become_arguments_named_by_their_path() {
    let program = program(
        "struct Norm<C> { mean: Plain<C>, #[range(0, 9)] var: Plain<C> }
         struct Block<const C: usize> { norms: [Norm<C>; 2], wide: Plain<2 * C> }
         fn width<C>(norm: Norm<C>) { C }
         pub fn f(#[range(-3, 3)] layer: (Block<2>, Plain<1>), x: Cipher<1>) { x * width(layer.0.norms[1]) }",
    );
    let names: Vec<&str> = program.arguments.iter().map(|argument| argument.name.as_str()).collect();
    let norms =
        ["layer_0_norms_0_mean", "layer_0_norms_0_var", "layer_0_norms_1_mean", "layer_0_norms_1_var"];
    assert_eq!(names, [&norms[..], &["layer_0_wide", "layer_1", "x"]].concat());
    let ranges = [0, 1, 6].map(|index| program.arguments[index].range);
    assert_eq!(ranges, [Interval::new(-3., 3.), Interval::new(0., 9.), Interval::new(-1., 1.)]);
    assert_eq!(program.arguments[4].shape, [4]);
    assert_eq!(program.node(program.results[0]).range, Interval::new(-2., 2.));
}

#[test]
fn batch_norm_folds_into_the_weights() {
    let source = "pub fn f(x: Cipher<1, 1, 2>, k: Plain<2, 1, 1, 1>, #[range(0, 9)] var: Plain<2>) {
        batch_norm(conv2d(x, k, [1, 2]), [0.5, 0], var, [3, 1], [10, 20], eps = 1)
    }";
    let expected = [(0.5 + 0.5) * 1.5 + 10., (-0.25 + 0.5) * 1.5 + 10., 1.0 / 3. + 20., 2.5 / 3. + 20.];
    assert_close(&run(source, &[&[1., -0.5], &[0.5, -1.], &[3., 8.]])[0], &expected, source);
    assert!(!program(source).nodes.iter().any(|node| node.is_cipher() && matches!(node.op, Op::Mul(..))));
}

#[test]
fn the_example_networks_are_short_and_shallow() {
    for (name, tensors, depth) in
        [("mlp", 4, 0), ("resnet20", 97, 152), ("resnet20_silu", 97, 96), ("vgg16", 32, 66)]
    {
        let path = format!("{}/../examples/{name}.ckks", env!("CARGO_MANIFEST_DIR"));
        let source = std::fs::read_to_string(path).unwrap();
        let program = program(&source);
        let activation = |node: &Node| match node.op {
            Op::Function { approximation: Some(fit), .. } => program.approximations[fit].depth(),
            _ => 0,
        };
        assert!(source.lines().count() < 100, "{name}");
        assert_eq!(program.arguments_of(Kind::Clear).count(), tensors, "{name}");
        assert_eq!(program.nodes.iter().map(activation).sum::<u32>(), depth, "{name}");
    }
}

#[test]
fn the_manual_compiles() {
    let page =
        |name| std::fs::read_to_string(format!("{}/../docs/{name}.md", env!("CARGO_MANIFEST_DIR"))).unwrap();
    let manual = page("language") + &page("arrays");
    let blocks = manual.split("```rust,ignore").skip(1).filter_map(|rest| rest.split("```").next());
    assert_eq!(
        blocks.map(|source| program(source).name).collect::<Vec<_>>(),
        ["variance", "network", "start", "classify"]
    );
    for builtin in BUILTINS.iter().filter(|builtin| !["powi", "powf", "into_iter"].contains(&builtin.name)) {
        let spellings = [format!("{}(", builtin.name), format!("`{}`", builtin.name)];
        assert!(
            spellings.iter().any(|spelling| manual.contains(spelling)),
            "{} is not described",
            builtin.name
        );
    }
}
