//! The matrix product, as the cheapest of the core's operations that its operands allow.

use super::{Builder, Built, Cut, Window};
use crate::program::{NodeId, shape};

impl Builder {
    /// NumPy's `@`: a vector stands for a row on the left and a column on the right, and further
    /// leading axes broadcast.
    pub fn matmul(&mut self, a: NodeId, b: NodeId) -> Built {
        let (left, right) = (self.shape(a).to_vec(), self.shape(b).to_vec());
        let (a_stack, a_matrix) = left.split_at(left.len().saturating_sub(2));
        let (b_stack, b_matrix) = right.split_at(right.len().saturating_sub(2));
        let (rows, inner) = a_matrix.split_at(a_matrix.len() - 1);
        let (inner, columns) = (inner[0], &b_matrix[1..]);
        let Some(stack) = shape::broadcast(a_stack, b_stack).filter(|_| inner == b_matrix[0]) else {
            let help = if inner == b_matrix[0] {
                "the axes before the last two must broadcast".into()
            } else {
                format!("the left has {inner} columns, so the right needs as many rows")
            };
            return self
                .fail(format!("cannot take matmul of {} and {}", self.describe(a), self.describe(b)), help);
        };
        let (n, m) = (shape::elements(rows), shape::elements(columns));
        let (all_rows, all_columns) = (self.node(a).elements() / inner, self.node(b).elements() / inner);
        let product = if all_columns == 1 {
            let (matrix, x) = (self.reshape(a, vec![all_rows, inner])?, self.flatten(b)?);
            self.matvec(matrix, x)?
        } else if all_rows == 1 && all_columns == m && !self.node(b).is_cipher() {
            let (matrix, x) = (self.reshape(b, vec![inner, m])?, self.flatten(a)?);
            let matrix = self.transpose(matrix)?;
            self.matvec(matrix, x)?
        } else if all_columns == m && !self.node(a).is_cipher() {
            // The rows of `b` are the channels of a convolution with a window of one.
            let (weights, x) =
                (self.reshape(a, vec![all_rows, inner, 1, 1])?, self.reshape(b, vec![inner, 1, m])?);
            self.conv2d(x, weights, [Window::NONE; 2], 1)?
        } else if all_columns == m && !self.node(b).is_cipher() {
            // Each column of `b` is a filter whose window is a row of `a`.
            let (x, matrix) = (self.reshape(a, vec![1, all_rows, inner])?, self.reshape(b, vec![inner, m])?);
            let filters = self.transpose(matrix)?;
            let filters = self.reshape(filters, vec![m, 1, 1, inner])?;
            let channels = self.conv2d(x, filters, [Window::NONE; 2], 1)?;
            let columns =
                (0..m).map(|i| self.slice(channels, &[Cut::span(i, 1)])).collect::<Built<Vec<_>>>()?;
            self.concat(&columns, 2)?
        } else {
            // With one matrix on the right, the left's stack is just more rows.
            let left =
                if all_columns == m { vec![all_rows, inner, 1] } else { [a_stack, &[n, inner, 1]].concat() };
            let right = if all_columns == m { vec![1, inner, m] } else { [b_stack, &[1, inner, m]].concat() };
            let (a, b) = (self.reshape(a, left)?, self.reshape(b, right)?);
            let products = self.mul(a, b)?;
            self.sum(products, &[self.shape(products).len() - 2])?
        };
        let shape = [&stack[..], rows, columns].concat();
        self.reshape(product, if shape.is_empty() { vec![1] } else { shape })
    }
}
