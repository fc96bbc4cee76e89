//! The types of format 2, as `docs/formats.cddl` describes them.
//!
//! A number, once released, keeps its meaning. A new variant takes the next number, and a new field goes last
//! and is optional. If a reader that skips that field would go wrong, it also gets a name in [`super::KNOWN`].
//! No enum stands in an `Option`, where an unknown variant would be read as none.

use minicbor::{Decode, Encode};

macro_rules! records {
    ($($item:item)*) => {$(#[derive(Clone, Debug, PartialEq, Encode, Decode)] $item)*};
}

records! {
    pub struct About {
        #[cbor(n(0), with = "minicbor::bytes")] pub fingerprint: [u8; 32],
        #[n(1)] pub docs: Vec<String>,
        #[n(2)] pub source: SourceMap,
        #[n(3)] pub policy: Policy,
        #[cbor(n(4), default)] pub warnings: Vec<Warning>,
        #[cbor(n(5), default)] pub linked: Vec<Linked>,
    }
    pub struct Linked {
        #[cbor(n(0), with = "minicbor::bytes")] pub fingerprint: [u8; 32],
        #[n(1)] pub compiled: Compiled,
    }
    pub struct Warning { #[n(0)] pub origin: u32, #[n(1)] pub message: String, #[n(2)] pub help: String }
    pub struct SourceMap {
        #[n(0)] pub text: String,
        #[n(1)] pub first_line: u32,
        #[n(2)] pub locations: Vec<Location>,
        #[n(3)] #[cbor(default)] pub callers: Vec<Option<u32>>,
    }
    pub struct Location { #[n(0)] pub start: Position, #[n(1)] pub end: Position }
    pub struct Position { #[n(0)] pub line: u32, #[n(1)] pub column: u32 }
    pub struct Policy {
        #[n(0)] pub protection: String,
        #[n(1)] pub checkpoint_bytes: u64,
        #[n(2)] pub faults_per_hour: f64,
    }

    pub struct Group { #[n(0)] pub members: Vec<Member> }
    pub struct Member {
        #[cbor(n(0), with = "minicbor::bytes")] pub kernel: [u8; 16],
        /// Encoded apart, so that it has an identity of its own.
        #[cbor(n(1), with = "minicbor::bytes")] pub compiled: Vec<u8>,
    }

    pub struct Contents { #[n(0)] pub entries: Vec<Entry> }
    pub struct Entry { #[n(0)] pub name: Option<String>, #[n(1)] pub form: Form, #[n(2)] pub drift: Drift }
    /// Two values of one form can stand for each other.
    pub struct Form {
        /// That of its `pub type`.
        #[n(0)] pub name: Option<String>,
        #[n(1)] pub shape: Vec<usize>,
        #[n(2)] pub range: Interval,
        #[n(3)] pub placings: Vec<Placing>,
        #[n(4)] pub pieces: Vec<Piece>,
    }
    pub struct Placing { #[n(0)] pub layout: Layout, #[n(1)] pub unfolding: Option<Unfolding> }
    /// One ciphertext.
    pub struct Piece { #[n(0)] pub placing: usize, #[n(1)] pub part: usize, #[n(2)] pub value: Value }
    /// What all runs so far have left in a value. A bound that is not known is infinite.
    pub struct Drift {
        #[n(0)] pub noise: f64,
        /// Noise and fits together.
        #[n(1)] pub error: f64,
        /// The bound on the noise if no run made that of earlier ones grow.
        #[n(2)] pub steady_noise: f64,
    }

    pub struct Compiled {
        #[n(0)] pub program: Program,
        #[n(1)] pub packing: Packing,
        #[n(2)] pub circuit: Circuit,
        #[n(3)] pub estimate: Estimate,
        #[n(4)] pub context: Option<Context>,
    }
    pub struct Context {
        #[n(0)] pub parameters: Parameters,
        #[n(1)] pub floor: usize,
        #[n(2)] pub top: usize,
        #[n(3)] pub level_bits: u32,
        #[n(4)] pub bootstrap: Option<Bootstrapping>,
        #[n(5)] pub formats: Vec<Holding>,
    }
    pub struct Bootstrapping {
        #[n(0)] pub log_n: u32,
        #[n(1)] pub period: usize,
        #[n(2)] pub precision_bits: f64,
        #[n(3)] pub scale_bits: f64,
        #[n(4)] pub first_bits: Option<f64>,
    }
    pub struct Holding {
        #[n(0)] pub name: String,
        #[n(1)] pub shape: Vec<usize>,
        #[n(2)] pub range: Interval,
        #[n(3)] pub towers: usize,
        #[n(4)] pub scale: f64,
    }
    pub struct Estimate {
        #[n(0)] pub secure: bool,
        #[n(1)] pub precision_bits: f64,
        #[n(2)] pub per_stretch: bool,
        #[n(3)] pub bootstraps: usize,
        #[n(4)] pub failure_log2: Option<f64>,
        #[n(5)] pub key_bytes: u64,
        #[n(6)] pub seconds: f64,
        #[n(7)] pub overall_bits: Option<f64>,
    }

    pub struct Program {
        #[n(0)] pub name: String,
        #[n(1)] pub origin: u32,
        #[n(2)] pub arguments: Vec<Argument>,
        #[n(3)] pub nodes: Vec<Node>,
        #[n(4)] pub results: Vec<u32>,
        #[n(5)] pub approximations: Vec<Approximation>,
        #[n(6)] pub settings: Settings,
        #[n(7)] pub stored: Stored,
        #[n(8)] pub epilogue: Epilogue,
    }
    #[derive(Default)]
    pub struct Epilogue {
        #[n(0)] pub nodes: Vec<Node>,
        #[n(1)] pub results: Vec<u32>,
        #[n(2)] pub guards: Vec<Guard>,
    }
    pub struct Guard { #[n(0)] pub value: u32, #[n(1)] pub tolerance: f64, #[n(2)] pub gap: f64 }
    #[derive(Default)]
    pub struct Stored {
        #[n(0)] pub types: Vec<StoredType>,
        #[n(1)] pub arguments: Vec<Option<usize>>,
        #[n(2)] pub results: Vec<Option<usize>>,
    }
    pub struct StoredType {
        #[n(0)] pub name: String,
        #[n(1)] pub shape: Vec<usize>,
        #[n(2)] pub range: Interval,
        #[n(3)] pub precision: u32,
    }
    pub struct Argument {
        #[n(0)] pub name: String,
        #[n(1)] pub kind: Kind,
        #[n(2)] pub shape: Vec<usize>,
        #[n(3)] pub range: Interval,
        #[n(4)] pub origin: u32,
    }
    #[cbor(index_only)]
    pub enum Kind { #[n(0)] Cipher, #[n(1)] Clear }
    pub struct Interval { #[n(0)] pub lo: f64, #[n(1)] pub hi: f64 }
    pub struct Settings {
        #[n(0)] pub precision: u32,
        #[n(1)] pub precision_origin: u32,
        #[n(2)] pub params: Params,
        #[n(3)] pub params_origin: u32,
    }
    pub struct Params {
        #[n(0)] pub log_n: Option<u32>,
        #[n(1)] pub levels: Option<u32>,
        #[n(2)] pub scale_bits: Option<u32>,
        #[n(3)] pub first_bits: Option<u32>,
        #[n(4)] pub insecure: bool,
    }
    pub struct Node {
        #[n(0)] pub op: ArrayOp,
        #[n(1)] pub shape: Vec<usize>,
        #[n(2)] pub kind: Kind,
        #[n(3)] pub range: Interval,
        #[n(4)] pub origin: u32,
    }
    #[cbor(flat)]
    pub enum ArrayOp {
        #[n(0)] Argument(#[n(0)] usize),
        #[n(1)] Constant(#[n(0)] Vec<f64>),
        #[n(2)] Add(#[n(0)] u32, #[n(1)] u32),
        #[n(3)] Sub(#[n(0)] u32, #[n(1)] u32),
        #[n(4)] Mul(#[n(0)] u32, #[n(1)] u32),
        #[n(5)] Polynomial { #[n(0)] x: u32, #[n(1)] coefficients: Vec<f64> },
        #[n(6)] Function { #[n(0)] x: u32, #[n(1)] function: Function, #[n(2)] approximation: Option<usize> },
        #[n(7)] Rotate { #[n(0)] x: u32, #[n(1)] left: usize },
        #[n(8)] Sum { #[n(0)] x: u32, #[n(1)] axes: Vec<usize> },
        #[n(9)] Slice { #[n(0)] x: u32, #[n(1)] start: Vec<usize>, #[n(2)] step: Vec<usize> },
        #[n(10)] Pad { #[n(0)] x: u32, #[n(1)] before: Vec<usize> },
        #[n(11)] Concat { #[n(0)] parts: Vec<u32>, #[n(1)] axis: usize },
        #[n(12)] Reshape(#[n(0)] u32),
        #[n(13)] MatVec { #[n(0)] matrix: u32, #[n(1)] x: u32 },
        #[n(14)] Conv2d { #[n(0)] x: u32, #[n(1)] weights: u32, #[n(2)] stride: usize, #[n(3)] padding: usize },
        #[n(15)] AvgPool { #[n(0)] x: u32, #[n(1)] size: usize },
        #[n(16)] Bound { #[n(0)] x: u32, #[n(1)] promise: Interval },
        #[n(17)] Bootstrap(#[n(0)] u32),
        #[n(18)] Clear(#[n(0)] ClearOp, #[n(1)] u32, #[n(2)] u32),
        #[n(19)] Transpose(#[n(0)] u32),
        #[n(20)] Sort { #[n(0)] x: u32, #[n(1)] axis: usize, #[n(2)] places: bool },
    }
    #[cbor(index_only)]
    pub enum ClearOp { #[n(0)] Div, #[n(1)] Max, #[n(2)] Min }
    #[cbor(flat)]
    pub enum Function {
        #[n(0)] Relu,
        #[n(1)] Abs,
        #[n(2)] Sigmoid,
        #[n(3)] Tanh,
        #[n(4)] Silu,
        #[n(5)] Exp,
        #[n(6)] Ln,
        #[n(7)] Sqrt,
        #[n(8)] Recip,
        #[n(9)] Sin,
        #[n(10)] Cos,
        #[n(11)] Erf,
        #[n(12)] Gelu,
        #[n(13)] Power(#[n(0)] f64),
        #[n(14)] Positive { #[n(0)] gap: f64, #[n(1)] slack: f64 },
        #[n(15)] Ramp,
    }
    pub struct Approximation {
        #[n(0)] pub function: Function,
        #[n(1)] pub domain: Interval,
        #[n(2)] pub stages: Vec<Vec<f64>>,
        #[n(3)] pub times_argument: bool,
        #[n(4)] pub error: f64,
        #[n(5)] pub slope: f64,
    }

    pub struct Packing {
        #[n(0)] pub slots: usize,
        #[n(1)] pub arrangements: Vec<Arrangement>,
        #[n(2)] pub inputs: Vec<(usize, usize)>,
        #[n(3)] pub results: Vec<Layout>,
        #[n(4)] pub maps: Vec<Map>,
        #[n(5)] pub recipes: Vec<Recipe>,
    }
    pub struct Layout {
        #[n(0)] pub shape: Vec<usize>,
        #[n(1)] pub places: Vec<Vec<u32>>,
        #[n(2)] pub width: u32,
    }
    pub struct Arrangement {
        #[n(0)] pub argument: usize,
        #[n(1)] pub layout: Layout,
        #[n(2)] pub unfolding: Option<Unfolding>,
    }
    pub struct Unfolding { #[n(0)] pub view: Vec<usize>, #[n(1)] pub axes: Vec<Axis> }
    pub struct Map {
        #[n(0)] pub source: Layout,
        #[n(1)] pub view: Vec<usize>,
        #[n(2)] pub target: Layout,
        #[n(3)] pub stencils: Vec<Stencil>,
    }
    pub struct Stencil {
        #[n(0)] pub axes: Vec<Axis>,
        #[n(1)] pub weights: Vec<Weights>,
        #[n(2)] pub factor: f64,
    }
    pub struct Axis {
        #[n(0)] pub step: usize,
        #[n(1)] pub offset: i64,
        #[n(2)] pub taps: usize,
        #[n(3)] pub outputs: (usize, usize),
        #[n(4)] pub inputs: (usize, usize),
        #[n(5)] pub wraps: bool,
    }
    pub struct Weights {
        #[n(0)] pub node: u32,
        #[n(1)] pub base: i64,
        #[n(2)] pub per_output: Vec<i64>,
        #[n(3)] pub per_tap: Vec<i64>,
    }
    #[cbor(flat)]
    pub enum Recipe {
        #[n(0)] Diagonal(#[n(0)] Diagonal),
        #[n(1)] Transform(#[n(0)] Transform),
        #[n(2)] Uniform(#[n(0)] Diagonal),
    }
    pub struct Diagonal {
        #[n(0)] pub map: usize,
        #[n(1)] pub source_part: usize,
        #[n(2)] pub target_part: usize,
        #[n(3)] pub baby: usize,
        #[n(4)] pub giant: usize,
    }
    #[cbor(flat)]
    pub enum Transform {
        #[n(0)] Fourier { #[n(0)] stage: Stage, #[n(1)] index: i32, #[n(2)] rotation: u32 },
        #[n(1)] ImaginaryUnit { #[n(0)] negative: bool },
    }
    pub struct Stage {
        #[n(0)] pub low: u32,
        #[n(1)] pub high: u32,
        #[n(2)] pub cyclic: bool,
        #[n(3)] pub inverse: bool,
    }

    pub struct Circuit {
        #[n(0)] pub parameters: Parameters,
        #[n(1)] pub keys: Vec<Key>,
        #[n(2)] pub plaintexts: Vec<Plaintext>,
        #[n(3)] pub values: Vec<Value>,
        #[n(4)] pub inputs: Vec<u32>,
        #[n(5)] pub instructions: Vec<Instruction>,
        #[n(6)] pub outputs: Vec<u32>,
    }
    pub struct Parameters { #[n(0)] pub log_n: u32, #[n(1)] pub primes: Vec<u64>, #[n(2)] pub insecure: bool }
    #[cbor(transparent)]
    pub struct Towers(#[cbor(n(0), with = "minicbor::bytes")] pub [u8; 16]);
    pub struct Key {
        #[n(0)] pub purpose: Purpose,
        #[n(1)] pub towers: usize,
        #[n(2)] pub digit: usize,
        #[n(3)] pub special: Towers,
    }
    #[cbor(flat)]
    pub enum Purpose {
        #[n(0)] Relinearise,
        #[n(1)] Galois(#[n(0)] u32),
        #[n(2)] ToSparse,
        #[n(3)] FromSparse,
    }
    pub struct Plaintext {
        #[n(0)] pub vector: u32,
        #[n(1)] pub period: usize,
        #[n(2)] pub scale: f64,
        #[n(3)] pub towers: Towers,
    }
    pub struct Value { #[n(0)] pub towers: usize, #[n(1)] pub scale: f64 }
    pub struct Instruction {
        #[n(0)] pub op: CipherOp,
        #[n(1)] pub rescale: usize,
        #[n(2)] pub results: Vec<u32>,
        #[n(3)] pub origin: u32,
        #[n(4)] pub bootstrap: Option<u32>,
    }
    #[cbor(flat)]
    pub enum CipherOp { #[n(0)] Sum(#[n(0)] Sum), #[n(1)] Linear(#[n(0)] Linear), #[n(2)] Raise(#[n(0)] u32) }
    pub struct Sum {
        #[n(0)] pub products: Option<Products>,
        #[n(1)] pub plain_products: Vec<(u32, u32)>,
        #[n(2)] pub multiples: Vec<(u32, f64)>,
        #[n(3)] pub plain: Option<u32>,
        #[n(4)] pub constant: f64,
    }
    pub struct Products { #[n(0)] pub pairs: Vec<(u32, u32)>, #[n(1)] pub factor: f64, #[n(2)] pub key: u32 }
    pub struct Linear { #[n(0)] pub babies: Vec<Baby>, #[n(1)] pub rows: Vec<Row> }
    pub struct Baby { #[n(0)] pub value: u32, #[n(1)] pub key: Option<u32> }
    pub struct Row { #[n(0)] pub giants: Vec<Giant>, #[n(1)] pub plain: Option<u32> }
    pub struct Giant { #[n(0)] pub terms: Vec<(usize, Option<u32>)>, #[n(1)] pub key: Option<u32> }
}
