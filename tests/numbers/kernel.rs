//! A random kernel, as source text beside the plain values of each of its lines.

use rand::seq::IndexedRandom;
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;

use crate::array::Array;

const MAX_ELEMENTS: usize = 400;

#[derive(Clone)]
pub struct Value {
    /// Its name or its expression.
    pub text: String,
    pub array: Array,
    /// At least the magnitude of its range.
    pub size: f64,
    /// No arithmetic has rounded it, so equal elements are equal to the compiler too.
    pub is_exact: bool,
}

impl Value {
    pub fn new(text: String, array: Array, size: f64) -> Self {
        Self { text, array, size, is_exact: false }
    }

    /// The same elements in other places.
    pub fn moved(&self, text: String, array: Array) -> Self {
        Self { text, array, ..*self }
    }
}

/// Makes a value of an earlier one, if that suits it.
pub type Operation = fn(&mut Kernel, &Value) -> Option<Value>;

pub struct Kernel {
    pub rng: ChaCha8Rng,
    pub arguments: Vec<(String, Vec<f64>)>,
    pub results: Vec<Value>,
    pub source: String,
    parameters: Vec<String>,
    values: Vec<Value>,
}

impl Kernel {
    /// Takes some steps of the first kind of operation, and up to two of the second among them.
    pub fn random(seed: u64, linear: &[Operation], fitted: &[Operation]) -> Self {
        let rng = ChaCha8Rng::seed_from_u64(seed);
        let (arguments, results, parameters, values) = (Vec::new(), Vec::new(), Vec::new(), Vec::new());
        let mut kernel = Self { rng, arguments, results, source: String::new(), parameters, values };
        let shape: Vec<usize> = (0..kernel.number(1, 4)).map(|_| kernel.number(1, 5)).collect();
        let size = kernel.magnitude();
        let first = kernel.argument("Cipher", &shape, size);
        kernel.values.push(first);
        let (steps, mut fits, mut body) = (kernel.number(1, 5), kernel.number(0, 2), String::new());
        while kernel.values.len() <= steps {
            let x = kernel.values.last().unwrap().clone();
            let is_fitted = fits > 0 && kernel.chance(0.5);
            let operation = if is_fitted { fitted } else { linear }.choose(&mut kernel.rng).unwrap();
            let declared = kernel.arguments.len();
            let is_tame = |y: &Value| {
                y.array.values.len() <= MAX_ELEMENTS && y.array.rank() <= 4 && (1e-30..1e30).contains(&y.size)
            };
            let Some(y) = operation(&mut kernel, &x).filter(is_tame) else {
                kernel.arguments.truncate(declared);
                kernel.parameters.truncate(declared);
                continue;
            };
            let name = format!("v{}", kernel.values.len());
            body += &format!("    let {name} = {};\n", y.text);
            kernel.values.push(Value { text: name, ..y });
            fits -= usize::from(is_fitted);
        }
        kernel.results.push(kernel.values[steps].clone());
        if kernel.chance(0.3) {
            let other = kernel.number(0, steps);
            kernel.results.push(kernel.values[other].clone());
        }
        // The declared types check the shapes.
        let types: Vec<_> =
            kernel.results.iter().map(|y| format!("Cipher<{}>", listed(&y.array.shape))).collect();
        let names: Vec<_> = kernel.results.iter().map(|y| y.text.as_str()).collect();
        kernel.source = format!(
            "#[precision({})] #[params(log_n = 10, insecure)]\npub fn f({}) -> ({}) {{\n{body}    ({})\n}}",
            kernel.rng.random_range(8..=20),
            kernel.parameters.join(", "),
            types.join(", "),
            names.join(", ")
        );
        kernel
    }

    /// Both ends included.
    pub fn number(&mut self, least: usize, most: usize) -> usize {
        self.rng.random_range(least..=most)
    }

    pub fn chance(&mut self, probability: f64) -> bool {
        self.rng.random_bool(probability)
    }

    pub fn axis(&mut self, x: &Value) -> usize {
        self.number(0, x.array.rank() - 1)
    }

    /// From 1e-9 to 1e9, and often near 1.
    pub fn magnitude(&mut self) -> f64 {
        let exponent = if self.chance(0.3) { 1.0 } else { 9.0 };
        format!("{:.1e}", 10f64.powf(self.rng.random_range(-exponent..exponent))).parse().unwrap()
    }

    /// A new `Cipher`, `Plain` or constant array, or an earlier value of this shape.
    pub fn operand(&mut self, shape: &[usize], size: f64) -> Value {
        let earlier = self.values.iter().find(|value| value.array.shape == shape).cloned();
        match (self.number(0, 3), earlier) {
            (0, Some(value)) => value,
            (0 | 1, _) => self.argument("Cipher", shape, size),
            (2, _) => self.argument("Plain", shape, size),
            _ => {
                let array = Array::from_fn(shape, |_| size * self.rng.random_range(-1.0..1.0));
                Value::new(format!("reshape({:?}, {shape:?})", array.values), array, size)
            }
        }
    }

    /// A shape that broadcasts to this one.
    pub fn smaller(&mut self, shape: &[usize]) -> Vec<usize> {
        let first = self.number(0, shape.len() - 1);
        shape[first..].iter().map(|&length| if self.chance(0.25) { 1 } else { length }).collect()
    }

    /// Values on a coarse grid have ties, and reach the ends of their range.
    fn argument(&mut self, kind: &str, shape: &[usize], size: f64) -> Value {
        let (lo, hi) = *[(-1.0, 1.0), (0.0, 1.0), (0.5, 1.0), (-1.0, 0.01)].choose(&mut self.rng).unwrap();
        let (lo, hi, points) = (lo * size, hi * size, if self.chance(0.7) { 12 } else { 1 << 30 });
        let array = Array::from_fn(shape, |_| {
            (lo + (hi - lo) * self.number(0, points) as f64 / points as f64).min(hi)
        });
        let text = format!("a{}", self.arguments.len());
        self.parameters.push(format!("#[range({lo:?}, {hi:?})] {text}: {kind}<{}>", listed(shape)));
        self.arguments.push((text.clone(), array.values.clone()));
        Value { text, array, size, is_exact: true }
    }
}

fn listed(shape: &[usize]) -> String {
    shape.iter().map(usize::to_string).collect::<Vec<_>>().join(", ")
}
