//! Names that lead nowhere, or in a circle.

ckks_runtime::ckks! {
    pub fn unknown_name(x: Cipher<3>) -> Cipher<3> {
        x + offset
    }

    fn again(x: Cipher<1>) -> Cipher<1> {
        again(x)
    }

    pub fn recursion(x: Cipher<1>) -> Cipher<1> {
        again(x)
    }
}

fn main() {}
