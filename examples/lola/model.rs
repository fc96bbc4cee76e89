//! The network, and the weights that train.py made for it.

use std::error::Error;
use std::path::Path;

use ckks_runtime::{ckks, numbers};

ckks! {
    /// The LoLa digit classifier: one encrypted image in, ten encrypted scores out.
    #[precision(16)]
    pub fn lola(
        #[range(0.0, 1.0)] image: Cipher<1, 29, 29>,
        kernels: Plain<5, 1, 5, 5>,
        b0: Plain<5>,
        w1: Plain<100, 845>,
        b1: Plain<100>,
        w2: Plain<10, 100>,
        b2: Plain<10>,
    ) -> Cipher<10> {
        // The bounds hold on all 10,000 test images.
        let maps = conv2d(image, kernels, b0, 2, 0);
        let features = square(bound(maps, -4.0, 4.0));

        let mixed = matvec(w1, flatten(features)) + b1;
        let hidden = square(bound(mixed, -16.0, 16.0));

        let scores = matvec(w2, hidden) + b2;
        bound(scores, -128.0, 128.0)
    }
}

/// The side of an MNIST image.
pub const SIDE: usize = 28;

/// The kernel's `Plain` arguments, in its order.
pub fn weights() -> Result<[Vec<f64>; 6], Box<dyn Error>> {
    let bytes = include_bytes!("weights.safetensors").to_vec();
    let file = numbers::Weights::parse(bytes, Path::new("weights.safetensors"))?;
    Ok([
        file.get("conv.weight", &[5, 1, 5, 5])?,
        file.get("conv.bias", &[5])?,
        file.get("fc1.weight", &[100, 845])?,
        file.get("fc1.bias", &[100])?,
        file.get("fc2.weight", &[10, 100])?,
        file.get("fc2.bias", &[10])?,
    ])
}

/// Scales pixels to [0, 1), and adds a zero column to the right and a zero row below.
pub fn image(pixels: &[u8]) -> Vec<f64> {
    let rows = pixels.chunks(SIDE).flat_map(|row| row.iter().chain(&[0]));
    rows.chain(&[0; SIDE + 1]).map(|&pixel| f64::from(pixel) / 256.0).collect()
}

/// The digit with the highest score.
pub fn answer(scores: &[f64]) -> usize {
    (0..scores.len()).max_by(|&a, &b| scores[a].total_cmp(&scores[b])).unwrap_or(0)
}
