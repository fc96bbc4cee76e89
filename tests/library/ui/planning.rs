//! Kernels that parse but cannot be planned. Their callers add no errors.

ckks_runtime::ckks! {
    #[precision(52)]
    pub fn too_precise(x: Cipher<1>) -> Cipher<1> {
        x * x
    }

    #[params(log_n = 11, levels = 8, scale_bits = 40)]
    pub fn not_secure(x: Cipher<1>) -> Cipher<1> {
        x * x
    }
}

fn main() {
    let _ = too_precise::eval(&[0.5]);
}
