//! What the tests of the readers share, and the test of all of them on mangled files.

mod columns;
mod npy;
mod text;
mod weights;

use std::path::Path;

use rand::{Rng, SeedableRng, seq::IndexedRandom};
use rand_chacha::ChaCha8Rng;
use safetensors::{Dtype, tensor::TensorView};

use super::{Weights, parse, parse_columns, suggest_columns};

#[track_caller]
fn reads(file: impl AsRef<[u8]>, shape: &[usize], expected: &[f64]) {
    let values = parse(file.as_ref(), shape).map(|array| array.values);
    assert_eq!(values, Ok(expected.to_vec()), "{:?}", String::from_utf8_lossy(file.as_ref()));
}

#[track_caller]
fn refuses(file: impl AsRef<[u8]>, shape: &[usize], words: &[&str]) {
    let shown = String::from_utf8_lossy(file.as_ref());
    let error = parse(file.as_ref(), shape).expect_err(&shown).to_string();
    assert!(words.iter().all(|word| error.contains(word)), "{shown:?} gave: {error}");
}

const ROWS_AND_COLUMNS: &[&str] = &[
    "1.5,-2,30",
    "1.5\n-2\n30\n",
    "1.5\r-2\r30",
    "1.5\r\r\n-2\r\n\r\n  \n30\n\n\u{1a}",
    "  1.5   -2 30 ",
    "1.5\t-2\t30\t\n",
    "1.5\u{a0}-2\u{a0}30",
    "1.5, -2,\n30",
    "1.5,\n-2,\n30,\n",
    "1,5;-2;30;;\n;;;;\n",
    "1,5\n-2\n30,0\n",
    "1,5 -2 30",
    "\"1,5\",\"-2\",\"30\"",
    "sep=;\n1,5;-2;30",
    "\"sep=|\"\r\na|b|c\r\n1.5|-2|30",
    "'1.5', '-2', \" 30 \"",
    "\u{feff}+1.5e0,\u{2212}2.,.3E2",
    "1,5E+00;\u{2013}2;3,0E1",
    "１．５，－２，３０",
    "Readings for 2024\n\nSensor 1\n1.5\n-2\n30",
    "Exported,2024-01-05\nRows,1\n\nx1,x2,x3\n1.5,-2,30",
    "Weight, kg\n1,5\n-2\n30",
    "Weight (1)\n[kg]\n1.5\n-2\n30",
    "\"two\nlines\",b,c\n1.5,-2,30",
    "# saved by numpy\n1.5\n# 7\n-2\n30",
    "```csv\n1.5,-2,30\n```",
    ",0\n0,1.5\n1,-2\n2,30\n",
    "\"\",\"x\"\n\"1\",1.5\n\"2\",-2\n\"3\",30\n",
    "[1.5, -2, 30]",
    "[\n  1.5,\n  -2,\n  30,\n]",
    "[ 1.5 -2.\n 30. ]",
    "(1.5, -2, 30)",
    "['1.5', '-2', '30']",
    "x = np.array([1.5, -2, 30])",
    "array([[ 1.5],\n       [-2. ],\n       [30. ]], shape=(3, 1), dtype=float32)",
    "Parameter containing:\ntensor([ 1.5000, -2.0000, 30.0000], device='cuda:0', grad_fn=<AddBackward0>)",
    "[np.float64(1.5), np.float64(-2.0), np.int64(30)]",
];

fn npy(descr: &str, fortran_order: &str, shape: &str, data: &[u8]) -> Vec<u8> {
    let header = format!("{{'descr': '{descr}', 'fortran_order': {fortran_order}, 'shape': {shape}, }}  \n");
    [b"\x93NUMPY\x01\x00", &(header.len() as u16).to_le_bytes()[..], header.as_bytes(), data].concat()
}

fn safetensors(tensors: &[(&str, Dtype, &[usize], &[u8])]) -> Vec<u8> {
    let views = tensors
        .iter()
        .map(|&(name, dtype, shape, data)| (name, TensorView::new(dtype, shape.into(), data).unwrap()));
    safetensors::serialize(views, None).unwrap()
}

#[test]
fn mangled_files_give_the_wanted_length_or_an_error() {
    let mut rng = ChaCha8Rng::seed_from_u64(2);
    let mut seeds: Vec<Vec<u8>> = ROWS_AND_COLUMNS.iter().map(|text| text.as_bytes().into()).collect();
    seeds.extend(vec![npy("<f2", "True", "(3, 1)", &[1; 6]); 5]);
    seeds.extend(vec![safetensors(&[("w", Dtype::F16, &[3], &[1; 6])]); 5]);
    seeds.extend(columns::TABLES.iter().map(|text| text.as_bytes().into()));
    let choices = ["1", "2-", "b,a", "3,2"].map(|text| text.parse().unwrap());
    for _ in 0..50_000 {
        let mut file = seeds.choose(&mut rng).unwrap().clone();
        for _ in 0..rng.random_range(1..4) {
            let at = rng.random_range(0..file.len());
            match rng.random_range(0..4) {
                0 => file[at] = rng.random(),
                1 => file.insert(at, *b"0123456789,;.\t\n\"'[]()=-e# \0".choose(&mut rng).unwrap()),
                2 => drop(file.remove(at)),
                _ => drop(file.splice(at..at, seeds.choose(&mut rng).unwrap().iter().copied())),
            }
        }
        let length = rng.random_range(1..5);
        let columns = choices.choose(&mut rng).filter(|_| rng.random());
        match parse_columns(&file, &[length], columns) {
            Ok(array) => assert_eq!(array.values.len(), length, "{file:?}"),
            Err(error) => assert!(!error.to_string().is_empty(), "{file:?}"),
        }
        if let Some(advice) = suggest_columns(&file, &[length]) {
            assert!(advice.chars().all(|c| c.is_alphanumeric() || "_,-".contains(c)), "{file:?}");
        }
        if let Ok(values) = Weights::parse(file, Path::new("w")).and_then(|weights| weights.get("w", &[3])) {
            assert_eq!(values.len(), 3);
        }
    }
}
