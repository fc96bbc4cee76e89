//! The kernels whose files are kept, with their arguments and their results by plain arithmetic.

use std::path::{Path, PathBuf};

use ckks_runtime::{Response, Result, SecretKey};

/// Kernels that only format 2 can hold.
pub const LINKED: &str = "#[range(-8.0, 8.0)] pub type Total = Cipher<2>;
    #[params(log_n = 10, insecure)] pub fn add(total: Total, x: Cipher<2>) -> Total { bound(total + x, -8.0, 8.0) }
    pub fn report(total: Total) -> Cipher<1> { sum(square(total)) }";

type Arguments = Vec<(&'static str, Vec<f64>)>;

pub struct Sample {
    pub folder: &'static str,
    pub ciphers: Arguments,
    pub weights: Arguments,
    pub results: Vec<f64>,
    pub within: f64,
}

impl Sample {
    pub fn file(&self, name: &str) -> PathBuf {
        fixture(self.folder, name)
    }

    #[track_caller]
    pub fn assert_right(&self, key: &SecretKey, response: &Response) {
        let found = key.decrypt(response).unwrap().concat();
        let close =
            found.iter().zip(&self.results).all(|(found, exact)| (found - exact).abs() <= self.within);
        assert!(close && found.len() == self.results.len(), "{}: {found:?}", self.folder);
    }
}

pub fn fixture(folder: &str, name: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/fixtures/format-1").join(folder).join(name)
}

pub fn by_name(arguments: &Arguments) -> Vec<(&str, &[f64])> {
    arguments.iter().map(|(name, values)| (*name, &values[..])).collect()
}

pub fn bytes(write: impl FnOnce(&mut Vec<u8>) -> Result<()>) -> Vec<u8> {
    let mut bytes = Vec::new();
    write(&mut bytes).map(|()| bytes).unwrap()
}

/// Eighths from -1 to 1 in no simple order.
fn wave(count: usize, step: usize) -> Vec<f64> {
    (0..count).map(|index| ((index * step % 17) as f64 - 8.0) / 8.0).collect()
}

pub fn all() -> Vec<Sample> {
    let pair = |folder, results: [f64; 2]| Sample {
        folder,
        ciphers: vec![("x", vec![0.5, -1.0])],
        weights: vec![("w", vec![1.0, 0.75])],
        results: results.into(),
        within: 0.02,
    };
    vec![dense(), layers(), fits(), pair("bootstrap", [0.25, 0.5625]), pair("secure", [1.0, -0.25])]
}

fn dense() -> Sample {
    Sample {
        folder: "",
        ciphers: vec![("x", vec![2.0, 0.5, 0.5])],
        weights: vec![("w", vec![1.0, -1.0, 0.0, 0.25, 0.5, -0.5]), ("bias", vec![0.5, -1.0])],
        results: vec![4.0, 0.25, 1.0],
        within: 0.01,
    }
}

fn layers() -> Sample {
    let filters = wave(18, 7).iter().map(|x| x / 2.0).collect();
    Sample {
        folder: "layers",
        ciphers: vec![("x", wave(36, 3)), ("y", wave(4, 5))],
        weights: vec![("filters", filters), ("var", vec![0.75, 1.5]), ("w", wave(24, 11))],
        // By NumPy.
        results: vec![0.5334, 0.0266, -0.3006, 1.5, 1.9102, 0.8164, 1.5, 1.5, 1.7656],
        within: 0.07,
    }
}

fn fits() -> Sample {
    let (x, y) = (wave(4, 5), vec![1.0, 1.25, 1.5, 2.0]);
    let kinked = x.iter().map(|x| x.max(0.0) + x.abs());
    let smooth = x.iter().map(|x| (1.0 + x) / (1.0 + (-x).exp()) + x.tanh() + x.exp());
    let results = kinked.chain(smooth).chain(y.iter().map(|y: &f64| y.ln() + y.sqrt() + y.recip())).collect();
    Sample { folder: "fits", ciphers: vec![("x", x), ("y", y)], weights: Vec::new(), results, within: 0.04 }
}
