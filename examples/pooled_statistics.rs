//! Ten clinics pool their tables. Each encrypts its sums under the analyst's public key, the server adds them
//! as they arrive, and the analyst decrypts only the mean and the variance.

use ckks_runtime::{PublicKey, Result, ckks};

ckks! {
    /// For each of three columns: the rows, the sum, and the sum of squares. Cells lie between 0 and 1.
    #[range(0.0, 2000.0)]
    pub type Sums = Cipher<3, 3>;

    pub fn start(#[range(0.0, 200.0)] sums: Cipher<3, 3>) -> Sums {
        sums
    }

    pub fn add(total: Sums, #[range(0.0, 200.0)] sums: Cipher<3, 3>) -> Sums {
        bound(total + sums, 0.0, 2000.0)
    }

    pub fn report(total: Sums) -> (Cipher<3>, Cipher<3>) {
        let share = recip(bound(total[0], 1000.0, 2000.0));
        let mean = total[1] * share;
        (mean, total[2] * share - square(mean))
    }
}

/// The made-up table of one clinic.
fn table(clinic: usize) -> Vec<[f64; 3]> {
    let row =
        |row: usize| [1, 2, 3].map(|power| (((row * 37 + clinic * 11) % 101) as f64 / 100.0).powi(power));
    (0..100 + 10 * clinic).map(row).collect()
}

fn sums(table: &[[f64; 3]]) -> Vec<f64> {
    let sum = |power: i32, column: usize| table.iter().map(|row| row[column].powi(power)).sum();
    (0..3).flat_map(|power| (0..3).map(move |column| sum(power, column))).collect()
}

/// The server's part. It never sees a sum, and holds no key that could show it one.
fn pool(public: &PublicKey, start: &start::Server, add: &add::Server) -> Result<Sums> {
    let mut total: Sums = start.run(&start::encrypt(public, &sums(&table(0)))?)?.0.try_into()?;
    for clinic in 1..10 {
        let request = add::encrypt_rest(public, &sums(&table(clinic)))?;
        total = add.run_on(&total, &request)?.0.try_into()?;
    }
    Ok(total)
}

fn main() -> Result<()> {
    let analyst = report::Client::new()?;
    let (start, add) = (start::Server::new(analyst.eval_keys()?)?, add::Server::new(analyst.eval_keys()?)?);
    let total = pool(&analyst.public_key()?, &start, &add)?;
    let (response, _report) = report::Server::new(analyst.eval_keys()?)?.run_on(&total)?;
    let (means, variances) = analyst.decrypt(&response)?;

    let rows: Vec<[f64; 3]> = (0..10).flat_map(table).collect();
    for column in 0..3 {
        let average =
            |of: &dyn Fn(f64) -> f64| rows.iter().map(|row| of(row[column])).sum::<f64>() / rows.len() as f64;
        let mean = average(&|cell| cell);
        let variance = average(&|cell| (cell - mean).powi(2));
        println!(
            "mean {:.4} plain {mean:.4}   variance {:.4} plain {variance:.4}",
            means[column], variances[column]
        );
    }
    Ok(())
}
