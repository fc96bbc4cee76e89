//! The types of format 1. Postcard encodes by position, so nothing in this file may ever change.
//!
//! Each means what its namesake in format 2 does.

use serde::Deserialize;

macro_rules! frozen {
    ($($item:item)*) => {$(#[derive(Deserialize)] $item)*};
}

frozen! {
    pub struct Heading { pub fingerprint: [u8; 32], pub docs: Vec<String>, pub source: SourceMap }
    pub struct SourceMap { pub text: String, pub first_line: u32, pub locations: Vec<Location> }
    pub struct Location { pub start: Position, pub end: Position }
    pub struct Position { pub line: u32, pub column: u32 }
    pub struct Policy { pub protection: Protection, pub checkpoint_bytes: u64, pub faults_per_hour: f64 }
    pub enum Protection { Sealed, Paper, PaperNoFusion, PaperNoBuckets, Basic, Partial, Dmr, None }

    pub struct Compiled { pub program: Program, pub packing: Packing, pub circuit: Circuit, pub estimate: Estimate }
    pub struct Estimate {
        pub secure: bool,
        pub precision_bits: f64,
        pub per_stretch: bool,
        pub bootstraps: usize,
        pub failure_log2: Option<f64>,
        pub key_bytes: u64,
        pub seconds: f64,
    }

    pub struct Program {
        pub name: String,
        pub origin: u32,
        pub arguments: Vec<Argument>,
        pub nodes: Vec<Node>,
        pub results: Vec<u32>,
        pub approximations: Vec<Approximation>,
        pub settings: Settings,
    }
    pub struct Argument {
        pub name: String,
        pub kind: Kind,
        pub shape: Vec<usize>,
        pub range: Interval,
        pub origin: u32,
    }
    pub enum Kind { Cipher, Clear }
    pub struct Interval { pub lo: f64, pub hi: f64 }
    pub struct Settings { pub precision: u32, pub precision_origin: u32, pub params: Params, pub params_origin: u32 }
    pub struct Params {
        pub log_n: Option<u32>,
        pub levels: Option<u32>,
        pub scale_bits: Option<u32>,
        pub first_bits: Option<u32>,
        pub insecure: bool,
    }
    pub struct Node { pub op: ArrayOp, pub shape: Vec<usize>, pub kind: Kind, pub range: Interval, pub origin: u32 }
    pub enum ArrayOp {
        Argument(usize),
        Constant(Vec<f64>),
        Add(u32, u32),
        Sub(u32, u32),
        Mul(u32, u32),
        Polynomial { x: u32, coefficients: Vec<f64> },
        Function { x: u32, function: Function, approximation: Option<usize> },
        Rotate { x: u32, left: usize },
        Sum { x: u32, axes: Vec<usize> },
        Slice { x: u32, start: Vec<usize>, step: Vec<usize> },
        Pad { x: u32, before: Vec<usize> },
        Concat { parts: Vec<u32>, axis: usize },
        Reshape(u32),
        MatVec { matrix: u32, x: u32 },
        Conv2d { x: u32, weights: u32, stride: usize, padding: usize },
        AvgPool { x: u32, size: usize },
        Bound { x: u32, promise: Interval },
        Bootstrap(u32),
        Clear(ClearOp, u32, u32),
        Transpose(u32),
    }
    pub enum ClearOp { Div, Max, Min }
    pub enum Function { Relu, Abs, Sigmoid, Tanh, Silu, Exp, Ln, Sqrt, Recip }
    pub struct Approximation {
        pub function: Function,
        pub domain: Interval,
        pub stages: Vec<Vec<f64>>,
        pub times_argument: bool,
        pub error: f64,
        pub slope: f64,
    }

    pub struct Packing {
        pub slots: usize,
        pub arrangements: Vec<Arrangement>,
        pub inputs: Vec<(usize, usize)>,
        pub results: Vec<Layout>,
        pub maps: Vec<Map>,
        pub recipes: Vec<Recipe>,
    }
    pub struct Layout { pub shape: Vec<usize>, pub places: Vec<Vec<u32>>, pub width: u32 }
    pub struct Arrangement { pub argument: usize, pub layout: Layout, pub unfolding: Option<Unfolding> }
    pub struct Unfolding { pub view: Vec<usize>, pub axes: Vec<Axis> }
    pub struct Map { pub source: Layout, pub view: Vec<usize>, pub target: Layout, pub stencils: Vec<Stencil> }
    pub struct Stencil { pub axes: Vec<Axis>, pub weights: Vec<Weights>, pub factor: f64 }
    pub struct Axis {
        pub step: usize,
        pub offset: i64,
        pub taps: usize,
        pub outputs: (usize, usize),
        pub inputs: (usize, usize),
        pub wraps: bool,
    }
    pub struct Weights { pub node: u32, pub base: i64, pub per_output: Vec<i64>, pub per_tap: Vec<i64> }
    pub enum Recipe { Diagonal(Diagonal), Transform(Transform) }
    pub struct Diagonal {
        pub map: usize,
        pub source_part: usize,
        pub target_part: usize,
        pub baby: usize,
        pub giant: usize,
    }
    pub enum Transform { Fourier { stage: Stage, index: i32, rotation: u32 }, ImaginaryUnit { negative: bool } }
    pub struct Stage { pub low: u32, pub high: u32, pub cyclic: bool, pub inverse: bool }

    pub struct Circuit {
        pub parameters: Parameters,
        pub keys: Vec<Key>,
        pub plaintexts: Vec<Plaintext>,
        pub values: Vec<Value>,
        pub inputs: Vec<u32>,
        pub instructions: Vec<Instruction>,
        pub outputs: Vec<u32>,
    }
    pub struct Parameters { pub log_n: u32, pub primes: Vec<u64>, pub insecure: bool }
    pub struct Towers(pub u128);
    pub struct Key { pub purpose: Purpose, pub towers: usize, pub digit: usize, pub special: Towers }
    pub enum Purpose { Relinearise, Galois(u32), ToSparse, FromSparse }
    pub struct Plaintext { pub vector: u32, pub period: usize, pub scale: f64, pub towers: Towers }
    pub struct Value { pub towers: usize, pub scale: f64 }
    pub struct Instruction {
        pub op: CipherOp,
        pub rescale: usize,
        pub results: Vec<u32>,
        pub origin: u32,
        pub bootstrap: Option<u32>,
    }
    pub enum CipherOp { Sum(Sum), Linear(Linear), Raise(u32) }
    pub struct Sum {
        pub products: Option<Products>,
        pub plain_products: Vec<(u32, u32)>,
        pub multiples: Vec<(u32, f64)>,
        pub plain: Option<u32>,
        pub constant: f64,
    }
    pub struct Products { pub pairs: Vec<(u32, u32)>, pub factor: f64, pub key: u32 }
    pub struct Linear { pub babies: Vec<Baby>, pub rows: Vec<Row> }
    pub struct Baby { pub value: u32, pub key: Option<u32> }
    pub struct Row { pub giants: Vec<Giant>, pub plain: Option<u32> }
    pub struct Giant { pub terms: Vec<(usize, Option<u32>)>, pub key: Option<u32> }
}
