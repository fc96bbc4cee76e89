//! Mutated kernels are refused, or else are well formed and keep to their ranges. None panics.

use rand::seq::IndexedRandom;
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;

use crate::program::{Options, Program};
use crate::syntax::expand::BUILTINS;
use crate::syntax::parse_str;

/// Tokens stand apart, so that the mutations can find them.
const SEEDS: &[&str] = &[
    "const N : usize = 4 ; #[ precision ( 8 ) ] pub fn f ( #[ range ( - 2 , 3 ) ] x : Cipher < N > , w : Plain < 2 , 4 > ) {
        let mut y = x ; for i in ( 0 .. N ) . step_by ( 2 ) . rev ( ) { y [ i ] = poly ( x [ i ] , [ 1 , - 2 , 0 , 1 ] ) ; }
        y [ 1 .. 3 ] = matvec ( w , x ) ; ( rotate ( y , - 1 ) / 3 , concat ( y [ .. ; 2 ] , pow ( x , 3 ) ) ) }",
    "struct L < C > { w : Plain < C , 1 , 2 , 2 > , b : Plain < C > } fn g < C > ( x : Cipher , l : L < C > ) {
        conv2d ( x , l . w , l . b , 1 , 1 ) } pub fn f ( x : Cipher < 1 , 4 , 4 > , l : [ L < 2 > ; 2 ] ) {
        let y = avg_pool ( g ( x , l [ 1 ] ) , 2 ) ; mean ( pad ( reshape ( y , [ 2 , - 1 ] ) , ( 1 , 0 ) ) , 0 ) }",
    "#[ precision ( 4 ) ] pub fn f ( x : Cipher < 3 > , y : Cipher < 3 > ) { let ( a , b ) = ( max ( x , y ) , tanh ( y * 2 ) ) ;
        if 1 < 2 && 3 % 2 == 1 { dot ( a , [ 1 , - 2 , 0.5 ] ) - sqrt ( square ( b ) + 1 ) } else { return x - 1 ; } }",
];
const NUMBERS: &[&str] = &[
    "0",
    "1",
    "2",
    "3",
    "5",
    "-1",
    "0.5",
    "1e300",
    "1e-320",
    "9223372036854775807",
    "(-1e30)",
    "[]",
    "(0..)",
    "x",
];
const MARKS: &[&str] = &[
    "+", "-", "*", "/", "%", "..", "..=", ",", ";", "=", "<", "_", "mut", "é", "()", "[0]", ".0", "\"\"", "'",
];

fn mutate(rng: &mut ChaCha8Rng) -> String {
    let mut words: Vec<&str> = SEEDS.choose(rng).unwrap().split(' ').collect();
    for _ in 0..rng.random_range(1..=3) {
        let [at, other] = [(); 2].map(|()| rng.random_range(0..words.len()));
        // Most changes keep the syntax, and so reach the later stages.
        let next = |fits: &dyn Fn(&str) -> bool| (at..words.len()).find(|&i| fits(words[i])).unwrap_or(at);
        let (place, word) = match rng.random_range(0..10) {
            0 => (at, ""),
            1 => (at, words[other]),
            2 => (at, *MARKS.choose(rng).unwrap()),
            3 => (next(&|word| MARKS[..4].contains(&word)), *MARKS[..4].choose(rng).unwrap()),
            4..=6 => {
                (next(&|word| BUILTINS.iter().any(|b| b.name == word)), BUILTINS.choose(rng).unwrap().name)
            }
            _ => (next(&|word| word.parse::<f64>().is_ok()), *NUMBERS.choose(rng).unwrap()),
        };
        words[place] = word;
    }
    words.join(" ")
}

fn keeps_its_ranges(program: &Program, rng: &mut ChaCha8Rng) -> bool {
    let mut draw = |argument: &crate::program::Argument| -> Vec<f64> {
        let (lo, hi) = (argument.range.lo, argument.range.hi);
        (0..argument.elements()).map(|_| *[lo, hi, lo / 2. + hi / 2.].choose(rng).unwrap()).collect()
    };
    let inputs: Vec<Vec<f64>> = program.arguments.iter().map(&mut draw).collect();
    // A mutation may have made a false promise.
    let Ok(run) = program.simulate(&inputs.iter().map(Vec::as_slice).collect::<Vec<_>>(), Options::default())
    else {
        return true;
    };
    run.results.iter().zip(&program.results).all(|(values, &id)| {
        let range = program.node(id).range;
        values.iter().all(|&value| range.widened(range.tolerance(40)).contains(value))
    })
}

#[test]
fn mutated_kernels_never_panic() {
    let rng = &mut ChaCha8Rng::seed_from_u64(7);
    let mut accepted = 0;
    for _ in 0..4000 {
        let source = mutate(rng);
        match std::panic::catch_unwind(|| parse_str(&source)).unwrap_or_else(|_| panic!("{source}")) {
            Ok(kernels) => {
                accepted += 1;
                assert_eq!(kernels[0].program.verify(), Ok(()), "{source}");
                assert!(keeps_its_ranges(&kernels[0].program, rng), "{source}");
            }
            Err(errors) => assert!(errors[0].render("fuzz.ckks", &source).contains('^'), "{source}"),
        }
    }
    assert!(accepted > 300, "only {accepted} mutants reached the builder");
}
