use ckks_runtime::{Result, ckks};
ckks! {
    pub fn variance(#[range(0.0, 100.0)] x: Cipher<3>) -> Cipher<1> {
        mean(square(x - mean(x)))
    }
}
fn main() -> Result<()> {
    println!("{:.2}", variance::eval(&[20.0, 50.0, 80.0])?[0]);
    Ok(())
}
