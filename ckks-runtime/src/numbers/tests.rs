use std::path::Path;

use half::{bf16, f16};
use rand::{Rng, SeedableRng, seq::IndexedRandom};
use rand_chacha::ChaCha8Rng;
use safetensors::{Dtype, tensor::TensorView};

use super::{Weights, parse};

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

#[test]
fn text_is_read_as_people_save_it() {
    for file in ROWS_AND_COLUMNS {
        reads(file, &[3], &[1.5, -2.0, 30.0]);
    }
}

#[test]
fn every_encoding_gives_the_same_numbers() {
    let text = "Größe\n1.5\n\u{2212}2\n";
    let marked = format!("\u{feff}{text}");
    for text in [text, &marked] {
        for unit in [u16::to_le_bytes, u16::to_be_bytes] {
            reads(text.encode_utf16().flat_map(unit).collect::<Vec<_>>(), &[2], &[1.5, -2.0]);
        }
    }
    reads(marked.chars().flat_map(|c| u32::from(c).to_le_bytes()).collect::<Vec<_>>(), &[2], &[1.5, -2.0]);
    reads(b"Gr\xf6\xdfe in \xb0C\r\n1\xa0234,5\r\n\x962\r\n", &[2], &[1234.5, -2.0]);
    reads(b"\x91\xaa\x92\xe8\x92\x6c\n1.5\n-2", &[2], &[1.5, -2.0]);
}

#[test]
fn the_length_settles_what_a_comma_means() {
    reads("1,5\n2,25\n", &[2], &[1.5, 2.25]);
    reads("1,5\n2,25\n", &[4], &[1.0, 5.0, 2.0, 25.0]);
    assert!(parse(b"1,5\n2,25\n", &[2]).unwrap().assumptions[0].contains("decimal"));
    refuses("id,x\n1,5\n2,25\n", &[2], &["found 4 numbers", "expected 2"]);
}

#[test]
fn the_rest_of_the_file_settles_thousands() {
    reads("1,234\n0,5", &[2], &[1.234, 0.5]);
    reads("1,234;2,345", &[2], &[1.234, 2.345]);
    reads("1.234;2.345", &[2], &[1.234, 2.345]);
    reads("1.234;2.345,5", &[2], &[1234.0, 2345.5]);
    reads("\"1,234\",2.5", &[2], &[1234.0, 2.5]);
    reads("1 234,5;1'000", &[2], &[1234.5, 1000.0]);
    refuses("7\n1,234\n", &[2], &["line 2", "ambiguous", "1.234 or 1234"]);
    refuses("1.234;2,5", &[2], &["line 1, cell 1", "ambiguous"]);
    refuses("1.5\n2,5", &[2], &["line 2", "decimal mark"]);
}

#[test]
fn gaps_and_words_are_named_with_their_line() {
    for shape in [[2], [3]] {
        refuses("a,b,c\n1,,3", &shape, &["line 2, cell 2 is empty"]);
        refuses("1\t\t3", &shape, &["line 1, cell 2 is empty"]);
        refuses("1\n#DIV/0!\n3", &shape, &["line 2", "#DIV/0!"]);
        refuses("n/a\n2\n3", &shape, &["line 1", "n/a"]);
        refuses("1.5.2\n2\n3", &shape, &["line 1", "1.5.2"]);
        refuses("1\n2\n3 kg", &shape, &["line 3", "kg"]);
        refuses("[1, None, 3]", &shape, &["line 1", "None"]);
        refuses("[1,\n, 3]", &shape, &["line 2", "empty"]);
    }
    refuses("1,2,", &[3], &["line 1, cell 3 is empty"]);
    refuses("1\n\n3", &[3], &["found 2 numbers", "line 2"]);
    refuses("l.5\n2\n3", &[3], &["line 1", "l.5"]);
    refuses("oops,2\n3,4", &[2], &["line 1, cell 1", "oops"]);
    refuses("(2.5)\n3", &[2], &["line 1", "(2.5)"]);
    refuses("\"1\"2,3", &[2], &["line 1, cell 1"]);
    refuses("[0. 1. ... 8. 9.]", &[4], &["line 1", "..."]);
    refuses("[1,5 2,5]", &[4], &["comma"]);
    refuses("[1, 2", &[2], &["ends inside"]);
    refuses("[".repeat(100_000), &[1], &["limit"]);
    refuses(" \n", &[1], &["empty"]);
    refuses(b"PK\x03\x04", &[1], &["zip"]);
}

#[test]
fn a_table_keeps_its_shape() {
    let values = [1.0, 2.0, 3.0, 4.0, 5.0, 6.0];
    for file in [
        "1,2,3\n4,5,6",
        "[[1 2 3]\n [4 5 6]]",
        "[1, 2, 3]\n[4, 5, 6]",
        "[array([1, 2, 3]), array([4, 5, 6])]",
    ] {
        for shape in [&[2, 3][..], &[6], &[1, 2, 3]] {
            reads(file, shape, &values);
        }
        refuses(file, &[3, 2], &["2×3", "3×2", "transpose"]);
    }
    reads("1 2 3 4 5 6", &[3, 2], &values);
    refuses("1,2\n3,4,5,6", &[2, 3], &["line 2"]);
    refuses("[[1, 2],\n[3, 4, 5, 6]]", &[6], &["line 2"]);
}

fn npy(descr: &str, fortran_order: &str, shape: &str, data: &[u8]) -> Vec<u8> {
    let header = format!("{{'descr': '{descr}', 'fortran_order': {fortran_order}, 'shape': {shape}, }}  \n");
    [b"\x93NUMPY\x01\x00", &(header.len() as u16).to_le_bytes()[..], header.as_bytes(), data].concat()
}

#[test]
fn npy_holds_any_real_type() {
    let mut cases: Vec<(&str, &[u8], f64)> = vec![
        ("|b1", &[1], 1.0),
        ("|u1", &[200], 200.0),
        ("|i1", &[200], -56.0),
        (">i2", &[0xff, 0x00], -256.0),
        ("<u4", &[0, 0, 0, 0x80], 2147483648.0),
        ("<i8", &[0xfe, 0xff, 0xff, 0xff, 0xff, 0xff, 0xff, 0xff], -2.0),
        ("<f2", &[0x00, 0xc1], -2.5),
        (">f4", &[0xc0, 0x20, 0, 0], -2.5),
        ("<f8", &[0, 0, 0, 0, 0, 0, 0x04, 0xc0], -2.5),
    ];
    if cfg!(target_arch = "x86_64") {
        cases.push(("<f16", &[0, 0, 0, 0, 0, 0, 0, 0xa0, 0, 0xc0, 1, 2, 3, 4, 5, 6], -2.5));
    }
    for (descr, data, value) in cases {
        reads(npy(descr, "False", "()", data), &[1], &[value]);
    }
    refuses(npy("<c8", "False", "(1,)", &[0; 8]), &[1], &["complex"]);
    refuses(npy("|O", "False", "(1,)", &[0; 8]), &[1], &["objects"]);
}

#[test]
fn npy_comes_in_either_order() {
    let row_major: Vec<f64> = (0..12).map(f64::from).collect();
    reads(npy("|u1", "True", "(2, 3, 2)", &[0, 6, 2, 8, 4, 10, 1, 7, 3, 9, 5, 11]), &[2, 3, 2], &row_major);
    refuses(npy("|u1", "False", "(2, 2, 3)", &[0; 12]), &[3, 2, 2], &["2×2×3", "transpose"]);
}

#[test]
fn npy_of_the_wrong_size_is_refused() {
    let file = npy("<f4", "False", "(2,)", &[0; 8]);
    for length in super::npy::MAGIC.len()..file.len() {
        refuses(&file[..length], &[2], &["truncated"]);
    }
    refuses([&file[..], &file].concat(), &[2], &["goes on"]);
    refuses(npy("<f4", "False", "(4294967296, 4294967296, 2)", &[0; 8]), &[2], &["expected 2"]);
}

fn safetensors(tensors: &[(&str, Dtype, &[usize], &[u8])]) -> Vec<u8> {
    let views = tensors
        .iter()
        .map(|&(name, dtype, shape, data)| (name, TensorView::new(dtype, shape.into(), data).unwrap()));
    safetensors::serialize(views, None).unwrap()
}

#[test]
fn weights_are_found_by_name_in_each_float_type() {
    let file = safetensors(&[
        ("a.half", Dtype::F16, &[1], &f16::from_f32(-2.5).to_le_bytes()),
        ("a.brain", Dtype::BF16, &[1], &bf16::from_f32(-2.5).to_le_bytes()),
        ("a.single", Dtype::F32, &[], &(-2.5f32).to_le_bytes()),
        ("a.double", Dtype::F64, &[1, 1], &(-2.5f64).to_le_bytes()),
    ]);
    let weights = Weights::parse(file, Path::new("w")).unwrap();
    for name in ["a_half", "a_brain", "a_single", "a.double"] {
        assert_eq!(weights.get(name, &[1]), Ok(vec![-2.5]));
    }
}

#[test]
fn a_missing_or_misshapen_tensor_is_named_with_what_the_file_has() {
    let twin = |name| (name, Dtype::U8, &[1][..], &[0][..]);
    let file = safetensors(&[("fc.weight", Dtype::F16, &[2, 3], &[0; 12]), twin("a.b"), twin("a_b")]);
    let weights = Weights::parse(file.clone(), Path::new("w")).unwrap();
    let error = |name, shape| weights.get(name, shape).unwrap_err().to_string();
    assert!(
        error("fc_bias", &[2]).starts_with("w: no tensor for `fc_bias` [2]; the file has `fc.weight` [2, 3]")
    );
    assert_eq!(
        error("fc_weight", &[3, 2]),
        "w: tensor `fc.weight` has the shape [2, 3], but `fc_weight` needs [3, 2]"
    );
    assert!(error("a_b", &[1]).contains("both"));
    for length in 0..file.len() {
        assert!(Weights::parse(file[..length].into(), Path::new("w")).is_err());
    }
}

#[test]
fn random_tables_come_back_exactly() {
    let mut rng = ChaCha8Rng::seed_from_u64(1);
    for _ in 0..3000 {
        let shape = [rng.random_range(1..5), rng.random_range(1..5)];
        let draw =
            |_| f64::from(rng.random_range(-20_000..20_000)) / [1.0, 10.0, 1000.0].choose(&mut rng).unwrap();
        let values: Vec<f64> = (0..shape[0] * shape[1]).map(draw).collect();
        let separator = *[",", ", ", ";", "\t", " ", "   "].choose(&mut rng).unwrap();
        let quote = *["", "\""].choose(&mut rng).unwrap();
        let mark = if separator.contains(',') && quote.is_empty() || rng.random() { "." } else { "," };
        let cell = |value: &f64| format!("{quote}{value}{quote}").replace('.', mark);
        let mut lines: Vec<String> = values
            .chunks(shape[1])
            .map(|row| row.iter().map(cell).collect::<Vec<_>>().join(separator))
            .collect();
        for heading in [vec!["name"; shape[1]].join(separator), String::new(), "Run 7 of the day".into()] {
            if rng.random() {
                lines.insert(0, heading);
            }
        }
        let file = lines.join(["\n", "\r\n", "\r"].choose(&mut rng).unwrap());
        match parse(file.as_bytes(), &shape) {
            Ok(array) => assert_eq!(array.values, values, "{file:?}"),
            Err(error) => {
                assert!(mark == "," && error.to_string().contains("ambiguous"), "{file:?}: {error}")
            }
        }
    }
}

#[test]
fn mangled_files_give_the_wanted_length_or_an_error() {
    let mut rng = ChaCha8Rng::seed_from_u64(2);
    let mut seeds: Vec<Vec<u8>> = ROWS_AND_COLUMNS.iter().map(|text| text.as_bytes().into()).collect();
    seeds.extend(vec![npy("<f2", "True", "(3, 1)", &[1; 6]); 5]);
    seeds.extend(vec![safetensors(&[("w", Dtype::F16, &[3], &[1; 6])]); 5]);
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
        match parse(&file, &[length]) {
            Ok(array) => assert_eq!(array.values.len(), length, "{file:?}"),
            Err(error) => assert!(!error.to_string().is_empty(), "{file:?}"),
        }
        if let Ok(values) = Weights::parse(file, Path::new("w")).and_then(|weights| weights.get("w", &[3])) {
            assert_eq!(values.len(), 3);
        }
    }
}
