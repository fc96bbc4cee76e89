//! `.npy` files.

use super::{npy, reads, refuses};
use crate::numbers::npy::MAGIC;

#[test]
fn npy_holds_any_real_type() {
    let mut cases: Vec<(&str, &[u8], f64)> = vec![
        ("|b1", &[0], 0.0),
        ("|b1", &[1], 1.0),
        ("|b1", &[2], 1.0),
        ("|b1", &[255], 1.0),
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
    for length in MAGIC.len()..file.len() {
        refuses(&file[..length], &[2], &["truncated"]);
    }
    refuses([&file[..], &file].concat(), &[2], &["goes on"]);
    refuses(npy("<f4", "False", "(4294967296, 4294967296, 2)", &[0; 8]), &[2], &["expected 2"]);
}
