//! Seeded random kernels, in rings so small that most arrays take several ciphertexts.

use std::fmt::Write;

use rand::seq::IndexedRandom;
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;

use super::checked_by;
use crate::packing::limits::MAX_SIZE;
use crate::packing::lower::Style;
use crate::packing::pack_as;

type Shape = Vec<usize>;

/// Writes a kernel whose values all stay within a few times 1.
pub struct Writer {
    rng: ChaCha8Rng,
    arguments: Vec<String>,
    body: String,
    /// Of the variables `v0`, `v1` and so on.
    shapes: Vec<Shape>,
}

fn list(items: impl IntoIterator<Item = impl ToString>) -> String {
    items.into_iter().map(|item| item.to_string()).collect::<Vec<_>>().join(", ")
}

impl Writer {
    fn below(&mut self, limit: usize) -> usize {
        self.rng.random_range(0..limit)
    }

    fn extent(&mut self) -> usize {
        *[1, 1, 2, 2, 3, 4, 4, 5, 6, 7, 8].choose(&mut self.rng).unwrap()
    }

    fn argument(&mut self, kind: &str, shape: &[usize]) -> String {
        let name = format!("a{}", self.arguments.len());
        let range = ["-1, 1", "0, 1", "0.5, 1", "-1, -0.25"][self.below(4)];
        self.arguments.push(format!("#[range({range})] {name}: {kind}<{}>", list(shape)));
        name
    }

    /// Some array of exactly this shape.
    fn array(&mut self, shape: &[usize]) -> String {
        let elements: usize = shape.iter().product();
        let fitting: Vec<_> = (0..self.shapes.len())
            .filter(|&v| self.shapes[v].iter().product::<usize>() == elements)
            .collect();
        match (self.below(6), fitting.choose(&mut self.rng)) {
            (0, _) => format!("(0.75 * ones([{}]))", list(shape)),
            (1, _) => self.argument("Plain", shape),
            (2, _) | (_, None) => self.argument("Cipher", shape),
            (_, Some(v)) => format!("reshape(v{v}, [{}])", list(shape)),
        }
    }

    fn weights(&mut self, shape: &[usize]) -> String {
        if self.below(3) > 0 {
            return self.argument("Plain", shape);
        }
        let values: Vec<_> = (0..shape.iter().product()).map(|_| self.below(9) as f64 / 4.0 - 1.0).collect();
        format!("reshape([{}], [{}])", list(values), list(shape))
    }

    fn operation(&mut self, x: &str, mut shape: Shape) -> (String, Shape) {
        let (axis, elements) = (self.below(shape.len()), shape.iter().product::<usize>());
        let text = match self.below(20) {
            0 | 4 | 18 if shape.len() == 2 => {
                shape.reverse();
                format!("transpose({x})")
            }
            0..=3 => {
                let mut other = shape[self.below(2) * axis..].to_vec();
                if self.below(3) == 0 {
                    other.iter_mut().for_each(|extent| *extent = [1, *extent][self.below(2)]);
                } else if elements < 64 && other.len() == shape.len() && shape[axis] == 1 {
                    shape[axis] = self.extent();
                    other = shape.clone();
                }
                let mut operands = [x.to_owned(), self.array(&other)];
                operands.rotate_left(self.below(2));
                format!("({} {} {}) * 0.7", operands[0], ["+", "-", "*"][self.below(3)], operands[1])
            }
            4 => format!("{x} * {} + {}", [0.5, -1.0, 1.0][self.below(3)], [0.0, 0.25][self.below(2)]),
            5 => format!("rotate({x}, {})", self.below(20) as i64 - 10),
            6 | 7 => {
                let slice = |extent: &mut usize| {
                    let (start, step) =
                        (self.below(*extent) / [1, 8][self.below(2)], [1, 1, 2, 3, 4][self.below(5)]);
                    let end = *extent - self.below(*extent - start) / [1, 8][self.below(2)];
                    *extent = (end - start).div_ceil(step);
                    format!("{start}..{end};{step}")
                };
                format!("{x}[{}]", list(shape.iter_mut().map(slice)))
            }
            8 if elements < 200 => {
                let widths = |extent: &mut usize| {
                    let (before, after) = (self.below(3), self.below(2));
                    *extent += before + after;
                    format!("({before}, {after})")
                };
                format!("pad({x}, [{}])", list(shape.iter_mut().map(widths)))
            }
            9 if elements < 200 => {
                let mut other = shape.clone();
                other[axis] = [other[axis], self.extent()][self.below(2)];
                shape[axis] += other[axis];
                let mut parts = [x.to_owned(), self.array(&other)];
                parts.rotate_left(self.below(2));
                format!("concat([{}], axis = {axis})", list(parts))
            }
            10 => {
                let divisors: Vec<_> = (1..=elements).filter(|d| elements % d == 0).collect();
                let first = *divisors.choose(&mut self.rng).unwrap();
                shape = [vec![elements], vec![first, elements / first], vec![1, first, elements / first]]
                    [self.below(3)]
                .clone();
                format!("reshape({x}, [{}])", list(&shape))
            }
            11 => {
                shape = vec![1];
                format!("mean({x})")
            }
            12 if shape.len() > 1 => {
                shape.remove(axis);
                format!("mean({x}, {axis})")
            }
            12 => format!("{x} - mean({x})"),
            19 if self.below(2) == 0 => {
                let mut kept = shape.clone();
                kept[axis] = 1;
                format!("{x} * reshape(mean({x}, {axis}), [{}])", list(kept))
            }
            13 => {
                shape = vec![self.extent() * (1 + self.below(3))];
                format!("matvec({}, flatten({x})) / {elements}", self.weights(&[shape[0], elements]))
            }
            14..=16 if shape.len() == 3 && elements < 400 => {
                let (stride, padding) = (1 + self.below(4), self.below(3));
                let [kh, kw] = [1, 2].map(|axis| 1 + self.below((shape[axis] + 2 * padding).min(4)));
                let side = |extent, kernel| (extent + 2 * padding - kernel) / stride + 1;
                let (channels, taps) = (self.extent(), shape[0] * kh * kw + 1);
                let (w, bias) = (self.weights(&[channels, shape[0], kh, kw]), self.weights(&[channels]));
                shape = vec![channels, side(shape[1], kh), side(shape[2], kw)];
                format!("conv2d({x}, {w}, {bias}, {stride}, {padding}) / {taps}")
            }
            17 if shape.len() == 3 => {
                let size = 1 + self.below(shape[1].min(shape[2]));
                shape = vec![shape[0], shape[1] / size, shape[2] / size];
                format!("avg_pool({x}, {size})")
            }
            18 => {
                let coefficients: Vec<_> =
                    (0..3 + self.below(12)).map(|_| [0.0, 0.2, -0.1][self.below(3)]).collect();
                format!("poly({x} / 2, [{}, 0.1])", list(coefficients))
            }
            _ => {
                let forms = ["square(X)", "bootstrap(X)", "relu(X)", "tanh(X)", "bound(X - X * 0.5, -9, 9)"];
                forms[self.below(forms.len())].replace('X', x)
            }
        };
        (text, shape)
    }

    pub fn kernel(seed: u64) -> String {
        let mut writer = Self {
            rng: ChaCha8Rng::seed_from_u64(seed),
            arguments: Vec::new(),
            body: String::new(),
            shapes: Vec::new(),
        };
        let mut shape: Shape = (0..[1, 2, 3, 3][writer.below(4)]).map(|_| writer.extent()).collect();
        if shape.len() == 1 {
            shape[0] *= writer.extent();
        }
        let mut text = writer.argument("Cipher", &shape);
        for next in 0..2 + writer.below(9) {
            writeln!(writer.body, "    let v{next} = {text};").unwrap();
            writer.shapes.push(shape);
            let from = if writer.below(4) == 0 { writer.below(next + 1) } else { next };
            (text, shape) = writer.operation(&format!("v{from}"), writer.shapes[from].clone());
        }
        let other = writer.below(writer.shapes.len());
        format!("pub fn f({}) {{\n{}    ({text}, v{other})\n}}", list(&writer.arguments), writer.body)
    }
}

#[test]
fn random_kernels_agree_with_their_programs() {
    let count = std::env::var("CKKS_RANDOM_KERNELS").map_or(600, |count| count.parse().unwrap());
    for seed in 0..count {
        let slots = [2, 8, 16, 64, 256][seed as usize % 5];
        let style = [Style::InPlace, Style::Contracting][seed as usize / 10 % 2];
        checked_by(&Writer::kernel(seed), seed, 1.0, |program| pack_as(program, slots, style, MAX_SIZE));
    }
}
