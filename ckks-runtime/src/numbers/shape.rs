//! Whether the shape in a file is the one that was asked for.

/// Accepts the wanted shape with neighbouring axes merged or split, since that keeps row-major
/// order: 784 for 28×28, or 96×32 for 3×32×32. A transposed matrix is not accepted.
pub fn check(found: &[usize], wanted: &[usize]) -> Result<(), String> {
    if count(found) != count(wanted) {
        return Err(format!("found {}, expected {}", describe(found), describe(wanted)));
    }
    let (found_strides, wanted_strides) = (strides(found), strides(wanted));
    let within = |a: &[usize], b: &[usize]| a.iter().all(|stride| b.contains(stride));
    if within(&found_strides, &wanted_strides) || within(&wanted_strides, &found_strides) {
        return Ok(());
    }
    let (found, wanted) = (times(found), times(wanted));
    Err(format!("found the shape {found}, expected {wanted}; transpose or reshape it"))
}

/// The number of elements. It saturates, since a header may claim anything.
pub fn count(shape: &[usize]) -> usize {
    shape.iter().fold(1, |count, &length| count.saturating_mul(length))
}

/// The shape without its axes of length 1.
pub fn squeezed(shape: &[usize]) -> Vec<usize> {
    shape.iter().copied().filter(|&length| length != 1).collect()
}

/// The distances at which a new row, plane and so on begin.
fn strides(shape: &[usize]) -> Vec<usize> {
    let shape = squeezed(shape);
    (1..shape.len()).map(|axis| count(&shape[axis..])).collect()
}

fn describe(shape: &[usize]) -> String {
    match (count(shape), squeezed(shape).len()) {
        (1, _) => "1 number".into(),
        (count, 1) => format!("{count} numbers"),
        (count, _) => format!("{count} numbers ({})", times(shape)),
    }
}

fn times(shape: &[usize]) -> String {
    shape.iter().map(usize::to_string).collect::<Vec<_>>().join("×")
}
