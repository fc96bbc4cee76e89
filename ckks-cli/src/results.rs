//! Results as text.

use std::fmt::Write;

use crate::{
    error::Result,
    supervisor,
    twice::{confirm, twice_by},
};

/// Prints one line a result. Each number has the fewest digits that read back exactly.
pub fn print(results: &[Vec<f64>]) -> Result<()> {
    let text = twice_by(|| Ok(lines(results)), String::eq)?;
    supervisor::print_results(&text)?;
    // The supervisor prints only if this passes, so the digits are checked after their last copy.
    let read_back = text.lines().map(|line| line.split(',').map(|number| number.parse::<f64>().ok()));
    let same = |(read, value): (Option<f64>, &f64)| read.is_some_and(|read| read == *value || value.is_nan());
    confirm(
        text.lines().count() == results.len() && read_back.flatten().zip(results.iter().flatten()).all(same),
    )
}

pub fn lines(results: &[Vec<f64>]) -> String {
    let mut text = String::new();
    for result in results {
        for (index, value) in result.iter().enumerate() {
            // Adding zero turns -0 into 0.
            let (comma, value) = (if index > 0 { "," } else { "" }, value + 0.0);
            let _ = match value.abs() {
                0.0 | 1e-5..1e16 => write!(text, "{comma}{value}"),
                _ => write!(text, "{comma}{value:e}"),
            };
        }
        text.push('\n');
    }
    text
}

#[cfg(test)]
mod tests {
    #[test]
    fn numbers_are_short_and_exact() {
        let text = super::lines(&[vec![56.0, -0.0, 0.1 + 0.2], vec![-1e-300, 1e22]]);
        assert_eq!(text, "56,0,0.30000000000000004\n-1e-300,1e22\n");
    }
}
