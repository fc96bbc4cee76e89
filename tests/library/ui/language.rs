//! All the mistakes of one macro call come at once.

ckks_runtime::ckks! {
    pub fn shapes_differ(x: Cipher<3>, y: Cipher<4>) -> Cipher<3> {
        x + y
    }

    pub fn cipher_as_bound(x: Cipher<1>) -> Cipher<1> {
        let mut y = x;
        for i in 0..x {
            y += x;
        }
        y
    }

    pub fn cipher_as_condition(x: Cipher<1>) -> Cipher<1> {
        if x > 0.0 { x } else { -x }
    }

    pub fn outside_the_domain(x: Cipher<1>) -> Cipher<1> {
        ln(x)
    }
}

fn main() {}
