//! `pub type`s, and what the kernels that they link have in common.

use super::{assert_refused, kernel, run};
use crate::program::{Interval, Params};
use crate::syntax::{Kernel, parse_named, parse_str};

const TYPES: &str = "const N = 2;
    #[range(0.0, 1.0e4)] pub type Total = Cipher<N>;
    pub type Unit = Cipher<1>;
    pub type Apart = Cipher<3>;
    struct Both { total: Total, units: [Unit; 2] }";
const KERNELS: &str = "#[precision(12)] #[params(log_n = 12, insecure)]
    pub fn start(#[range(0, 100)] x: Cipher<2>) -> Total { x }
    pub fn alone(x: Cipher<2>) -> Cipher<2> { let y: Total = x; y }
    pub fn add(w: Plain<1>, old: Both) -> (Cipher<1>, (Unit, Total)) { (w, (old.units[1], old.total / 2)) }
    pub fn other(x: Apart) -> Apart { -x }
    #[precision(24)] #[params(levels = 9)] pub fn unit(x: Unit) { x }";

fn names(kernels: Vec<&Kernel>) -> Vec<&str> {
    kernels.into_iter().map(|kernel| kernel.program.name.as_str()).collect()
}

#[test]
fn arguments_and_results_are_marked_with_their_types() {
    let kernels = parse_str(&format!("{TYPES} {KERNELS}")).unwrap();
    kernels.iter().for_each(|kernel| kernel.program.verify().unwrap());
    let (add, stored) = (&kernels[2].program, &kernels[2].program.stored);
    assert_eq!(stored.arguments, [None, Some(0), Some(1), Some(1)]);
    assert_eq!(stored.results, [None, Some(1), Some(0)]);
    assert_eq!((&stored.types[0].name[..], &stored.types[0].shape[..]), ("Total", &[2][..]));
    assert_eq!(
        [add.arguments[1].range, add.arguments[2].range],
        [Interval::new(0., 1e4), Interval::new(-1., 1.)]
    );
    assert!(kernels[1].program.stored.is_empty());
    let sum = format!("{TYPES} pub fn f(a: Total, b: Total) -> Total {{ bound(a + b, 0, 1e4) }}");
    assert_eq!(run(&sum, &[&[1., 2.], &[30., 40.]]), [[31., 42.]]);
}

#[test]
fn linked_kernels_share_pins_and_the_highest_precision() {
    let source = format!("{TYPES} {KERNELS}");
    let kernels = parse_str(&source).unwrap();
    assert_eq!(names(kernels[0].linked(&kernels)), ["start", "add", "unit"]);
    assert_eq!(
        (names(kernels[1].linked(&kernels)), names(kernels[3].linked(&kernels))),
        (vec![], vec!["other"])
    );
    let pins = Params { log_n: Some(12), levels: Some(9), insecure: true, ..Params::default() };
    for member in kernels[0].linked(&kernels) {
        assert_eq!(member.program.settings.params, pins);
        assert!(member.program.stored.types.iter().all(|ty| ty.precision == 24));
    }
    assert_eq!(
        (kernels[0].program.settings.precision, kernels[3].program.stored.types[0].precision),
        (12, 20)
    );
    assert_eq!([1, 3].map(|index| kernels[index].program.settings.params), [Params::default(); 2]);

    let picked = parse_named(&format!("{source} pub fn bad(x: Apart) {{ x ^ 2 }}"), "unit").unwrap();
    assert_eq!(names(picked.iter().collect()), ["start", "add", "unit"]);
    for linked in ["pub fn bad(x: Total) { x ^ 2 }", "pub fn bad(x: Total) { x[5] }"] {
        assert!(parse_named(&format!("{source} {linked}"), "unit").is_err());
    }
    let conflict = format!("{source} #[params(log_n = 13)] pub fn late(x: Unit) {{ x }}");
    assert_refused(&conflict, "`start` pins log_n = 12 and `late` pins log_n = 13");
}

#[test]
fn a_fingerprint_covers_its_types_and_not_its_neighbours() {
    let fingerprint =
        |types: &str, rest: &str| kernel(&format!("{types} pub fn f(x: Total) {{ x }} {rest}")).fingerprint;
    assert_eq!(fingerprint(TYPES, ""), fingerprint(&TYPES.replace("Cipher<3>", "Cipher<4>"), KERNELS));
    for (old, new) in [("1.0e4", "2.0e4"), ("N = 2", "N = 3")] {
        assert_ne!(fingerprint(TYPES, ""), fingerprint(&TYPES.replace(old, new), ""));
    }
}

#[test]
fn mistakes_with_stored_types() {
    for (text, words) in [
        ("pub fn f(a: Total) -> Total { a + 1 }", "[1, 10001] of this result passes that of `Total`"),
        ("pub fn f(a: Total) -> Unit { a }", "expected Cipher<1>, found Cipher<2>"),
        ("pub fn f(#[range(0, 1)] a: Total) { a }", "has the range of its type"),
        ("pub fn f(a: Total<2>) { a }", "takes no lengths"),
        ("pub type W = Plain<2>;", "must be one Cipher"),
        ("pub type W = Cipher<_>;", "must be one Cipher"),
        ("type W = Cipher<2>;", "must be `pub`"),
        ("pub type Cipher = Cipher<2>;", "built-in type"),
        ("pub type W = Cipher<0>; pub fn f(a: W) { a }", "cannot be empty"),
        ("pub type Both = Cipher<1>; pub fn f(a: Unit) { a }", "defined twice"),
    ] {
        assert_refused(&format!("{TYPES} {text}"), words);
    }
    let coarse = kernel("#[range(0, 1)] pub type T = Cipher<1>; pub fn f(x: Cipher<1>) -> T { relu(x) }");
    assert!(coarse.warnings[0].message.contains("past the range [0, 1] of `T`"));
}
