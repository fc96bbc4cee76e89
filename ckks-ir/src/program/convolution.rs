//! Convolution on plain numbers, fast enough to simulate a whole test set.

use super::shape::Array;

/// A tile of filters by positions is summed in registers.
const FILTERS: usize = 4;
const POSITIONS: usize = 8;

/// Each output adds its products in the order of the weights, whatever the tiling.
pub fn convolve(x: Array, weights: Array, shape: &[usize], stride: usize, padding: usize) -> Vec<f64> {
    let (height, width) = (x.shape[1], x.shape[2]);
    let (rows, columns) = (weights.shape[2], weights.shape[3]);
    let (filters, positions) = (shape[0], shape[1] * shape[2]);
    let taps = weights.values.len() / filters;

    let mut result = vec![0.0; filters * positions];
    let mut patches = vec![[0.0; POSITIONS]; taps];
    for first in (0..positions).step_by(POSITIONS) {
        let count = POSITIONS.min(positions - first);
        for tap in 0..rows * columns {
            // Padding wraps round to an index that is out of range.
            let sources: [Option<usize>; POSITIONS] = std::array::from_fn(|lane| {
                let row = ((first + lane) / shape[2] * stride + tap / columns).wrapping_sub(padding);
                let column = ((first + lane) % shape[2] * stride + tap % columns).wrapping_sub(padding);
                (row < height && column < width).then(|| row * width + column)
            });
            for (patch, plane) in patches.chunks_mut(rows * columns).zip(x.values.chunks(height * width)) {
                patch[tap] = sources.map(|source| source.map_or(0.0, |position| plane[position]));
            }
        }
        for top in (0..filters).step_by(FILTERS) {
            let tile = std::array::from_fn(|i| &weights.values[(top + i).min(filters - 1) * taps..][..taps]);
            for (filter, sums) in (top..filters).zip(multiply(tile, &patches)) {
                result[filter * positions + first..][..count].copy_from_slice(&sums[..count]);
            }
        }
    }
    result
}

#[inline(never)]
fn multiply(filters: [&[f64]; FILTERS], patches: &[[f64; POSITIONS]]) -> [[f64; POSITIONS]; FILTERS] {
    let mut sums = [[0.0; POSITIONS]; FILTERS];
    let [a, b, c, d] = filters;
    for ((((patch, a), b), c), d) in patches.iter().zip(a).zip(b).zip(c).zip(d) {
        for (sums, weight) in sums.iter_mut().zip([a, b, c, d]) {
            for (sum, value) in sums.iter_mut().zip(patch) {
                *sum += weight * value;
            }
        }
    }
    sums
}
