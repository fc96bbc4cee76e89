//! The noise that a step is allowed: what `budget` shares out and `sizes` turns into scales.

/// The standard deviations that a step may add to a slot.
#[derive(Clone, Copy, Debug, Default)]
pub struct Allowance {
    /// By its last rounding, and as much again by its plaintexts or powers. Each kind of coefficient
    /// may be off by this much too.
    pub white: f64,
    /// By the key switches of a map whose giant steps take the noise of one baby to many slots.
    pub coloured: f64,
}
