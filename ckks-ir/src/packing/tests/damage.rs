//! The verifiers and the interpreter can fail.

use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;

use super::{arguments, pack, program};
use crate::packing::graph::{Op, SlotGraph};
use crate::packing::{Packing, SlotsId, VectorId};

const SOURCE: &str = "pub fn f(x: Cipher<2, 5, 5>, k: Plain<3, 2, 2, 2>, b: Plain<3>, w: Plain<5, 12>) {
    let y = flatten(square(conv2d(x, k, b, 2, 0)));
    (rotate(matvec(w, y), 2) + 1.0, y[1..7], flatten(x)[7..])
}";

#[test]
fn a_damaged_packing_is_refused_or_harmless() {
    let program = program(SOURCE);
    let values = arguments(&program, 1, 1.0);
    let clear = program.evaluate_clear(&[&values[1], &values[2], &values[3]]).unwrap();
    let bytes = postcard::to_stdvec(&pack(&program, 32).unwrap().1).unwrap();
    let rng = &mut ChaCha8Rng::seed_from_u64(1);
    let (mut refused, mut used) = (0, 0);
    for _ in 0..3000 {
        let (mut bytes, at) = (bytes.clone(), rng.random_range(0..bytes.len()));
        // A byte changes, or a number grows by up to nine bytes.
        bytes[at] = rng.random::<u8>() >> rng.random_range(0..8);
        bytes.splice(at..at, vec![0xff; [0, 0, 3, 4, 8, 9][rng.random_range(0..6)]]);
        let Ok(packing) = postcard::from_bytes::<Packing>(&bytes) else { continue };
        if packing.verify(&program).is_err() {
            refused += 1;
            continue;
        }
        used += 1;
        assert_eq!(packing.pack_inputs(&[&values[0]]).len(), packing.input_count());
        packing.unpack_outputs(&vec![vec![0.0; packing.slots()]; packing.output_count()]);
        for vector in (0..packing.vector_count() as u32).map(VectorId) {
            assert_eq!(packing.vector(vector, &clear).len(), packing.period(vector));
        }
    }
    assert!(refused > 200 && used > 200, "{refused} refused, {used} used");
}

#[test]
fn a_damaged_graph_is_noticed() {
    let program = program(SOURCE);
    let values = arguments(&program, 2, 1.0);
    let clear = program.evaluate_clear(&[&values[1], &values[2], &values[3]]).unwrap();
    let (graph, packing) = pack(&program, 32).unwrap();
    let check = |damage: fn(&mut SlotGraph)| {
        let mut graph = graph.clone();
        damage(&mut graph);
        graph.verify().and_then(|()| graph.interpret(&packing, &[&values[0]], &clear, 0.0))
    };
    let refuses = |damage, words: &str| {
        let error = check(damage).expect_err(words).0;
        assert!(error.contains(words), "{error}");
    };
    assert!(check(|_| {}).is_ok());
    refuses(|graph| graph.nodes.reverse(), "not defined yet");
    refuses(|graph| graph.outputs[0].value = SlotsId(9999), "has no node");
    refuses(|graph| graph.vectors.truncate(1), "malformed");
    refuses(|graph| graph.values[0].period = 1, "period");
    refuses(|graph| graph.vectors[0].magnitude = 0.1, "reaches");
    refuses(
        |graph| graph.values.iter_mut().for_each(|v| (v.range.lo, v.range.hi, v.peak) = (0.0, 0.0, 1.0)),
        "beyond",
    );
    let lower_gains = |graph: &mut SlotGraph| {
        for node in &mut graph.nodes {
            if let Op::Linear(linear) = &mut node.op {
                linear.rows[0].gain.two_norm /= 2.0;
            }
        }
    };
    refuses(lower_gains, "exceed");
}
