//! What kernels need of a prime, on any lanes.

use crate::lanes::Lanes;

pub type Vector<F> = <<F as Field>::Lanes as Lanes>::Vector;

/// A constant beside its quotient by `q`, as `Arithmetic::factor` prepares them (Shoup).
pub type Factor<F> = [Vector<F>; 2];

/// Residues in memory are *canonical*, in `0..q`, so every field gives the same bits. Between
/// [`enter`](Self::enter) and [`leave`](Self::leave) their form is the field's own.
pub trait Field: Copy {
    type Lanes: Lanes;
    /// A sum of products, not yet reduced.
    type Sum: Copy;
    /// A check's sum of products, as the integer sums of their low and their high parts. It takes far more
    /// terms than a `Sum`, and two of them merge.
    type Parts: Copy;
    /// Takes words of 60 bits, not only of 50.
    const WIDE: bool;

    fn lanes(self) -> Self::Lanes;
    fn modulus(self) -> Vector<Self>;

    /// Takes an integer below `4q`, or below 2^50.
    fn enter(self, integer: Vector<Self>) -> Vector<Self>;
    fn leave(self, x: Vector<Self>) -> Vector<Self>;

    /// `(x + w·y, x − w·y)`. At least every fourth layer, and the first, must `trim`.
    fn forward(self, pair: [Vector<Self>; 2], w: Factor<Self>, trim: bool) -> [Vector<Self>; 2];
    /// `(x + y, w·(x − y))`, from canonical residues on. At least every second layer must `trim`.
    fn inverse(self, pair: [Vector<Self>; 2], w: Factor<Self>, trim: bool) -> [Vector<Self>; 2];
    /// `w·x`, canonical.
    fn scale(self, x: Vector<Self>, w: Factor<Self>) -> Vector<Self>;

    /// The sum that holds one entered canonical residue.
    fn start(self, x: Vector<Self>) -> Self::Sum;
    /// Adds the product of two entered integers: one canonical, the other canonical or below 2^50.
    fn multiply_add(self, sum: Self::Sum, a: Vector<Self>, b: Vector<Self>) -> Self::Sum;
    /// Products that a fresh or settled sum can take: at least 7.
    fn terms(self) -> usize;
    /// The same residue, in no more room than one value takes.
    fn settle(self, sum: Self::Sum) -> Self::Sum;
    /// The residue as an integer below `4q`.
    fn lazy(self, sum: Self::Sum) -> Vector<Self>;
    /// The canonical residue.
    fn reduce(self, sum: Self::Sum) -> Vector<Self>;

    /// Enters a canonical residue so that `count` others can be subtracted from it: 1 or 3.
    fn minuend(self, integer: Vector<Self>, count: usize) -> Vector<Self>;
    /// `a − b`, for a [`Self::minuend`] and an entered canonical residue.
    fn subtract(self, a: Vector<Self>, b: Vector<Self>) -> Vector<Self>;
    /// `a − 2b`, likewise.
    #[inline(always)]
    fn subtract_twice(self, a: Vector<Self>, b: Vector<Self>) -> Vector<Self> {
        self.subtract(self.subtract(a, b), b)
    }

    /// The parts that hold one integer below `4q`.
    fn parts(self, integer: Vector<Self>) -> Self::Parts;
    /// The parts that hold an operator's sum. They take the room of its terms.
    fn parts_of(self, sum: Self::Sum) -> Self::Parts;
    /// Adds the product of two entered canonical residues, or of what is left of two minuends.
    fn add_product(self, parts: Self::Parts, a: Vector<Self>, b: Vector<Self>) -> Self::Parts;
    /// Takes the room of both.
    fn merge(self, a: Self::Parts, b: Self::Parts) -> Self::Parts;
    /// The paper's `s(q)`: how many terms parts can hold. A product of two minuends of 3 counts as two.
    fn bucket(self) -> usize;
    /// What they hold, as an integer below `4q`.
    fn residue(self, parts: Self::Parts) -> Vector<Self>;

    /// Changes no sound value. A fault can leave fractions in several doubles; rounded to the
    /// nearest, those are small errors of either sign, which may cancel in `Sum`.
    #[inline(always)]
    fn floor(self, x: Vector<Self>) -> Vector<Self> {
        x
    }

    /// [`Self::lazy`], with a [`Self::floor`] after its last quotient.
    #[inline(always)]
    fn lazy_down(self, sum: Self::Sum) -> Vector<Self> {
        self.lazy(sum)
    }

    /// [`Self::reduce`], likewise.
    #[inline(always)]
    fn reduce_down(self, sum: Self::Sum) -> Vector<Self> {
        self.reduce(sum)
    }

    #[inline(always)]
    fn zero(self) -> Self::Sum {
        self.start(self.lanes().splat(0))
    }

    /// The sum of two canonical residues.
    #[inline(always)]
    fn add(self, a: Vector<Self>, b: Vector<Self>) -> Vector<Self> {
        let lanes = self.lanes();
        lanes.reduce_once(lanes.add(a, b), self.modulus())
    }
}
