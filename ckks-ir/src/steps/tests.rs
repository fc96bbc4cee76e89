//! The verifier of steps refuses each kind of damage.

use super::{Op, Steps, group};
use crate::packing::{VectorId, pack};
use crate::syntax::tests::program;

type Damage<'a> = &'a dyn Fn(&mut Steps);

#[test]
fn damaged_steps_are_refused() {
    let source = "pub fn f(x: Cipher<4>, w: Plain<4>) { sum(tanh(x * x + w * x, degree = 3)) }";
    let (steps, _) = group(&pack(&program(source), 16).unwrap().0).unwrap();
    assert_eq!(steps.verify(), Ok(()));
    let in_each =
        |steps: &mut Steps, damage: fn(&mut Op)| steps.steps.iter_mut().for_each(|s| damage(&mut s.op));
    let damages: [(&str, Damage); 8] = [
        ("next values", &|steps| steps.steps.swap(1, 2)),
        ("later value", &|steps| steps.steps[1].op = Op::Bootstrap(1)),
        ("dead value", &|steps| steps.steps[0].live = false),
        ("no step", &|steps| steps.values.push(steps.values[0])),
        ("an output", &|steps| steps.outputs[0].0.value = 99),
        ("period", &|steps| steps.values[1].slots.period = 3),
        ("malformed", &|steps| {
            in_each(steps, |op| {
                if let Op::Sum(sum) = op {
                    sum.vectors = vec![(VectorId(99), 1.0)]
                }
            })
        }),
        ("malformed", &|steps| {
            in_each(steps, |op| {
                if let Op::Map(map) = op {
                    map.weighted = true
                }
            })
        }),
    ];
    for (words, damage) in damages {
        let mut damaged = steps.clone();
        damage(&mut damaged);
        assert!(damaged.verify().unwrap_err().0.contains(words), "{words}");
    }
}
