//! What `#[params]` pins, and the errors where that cannot work.

use super::{checked, compiled, refused};

fn kernel(pins: &str, body: &str) -> String {
    format!("#[params({pins})] pub fn f(x: Cipher<4>) {{ {body} }}")
}

#[test]
fn pinned_parameters_are_kept_with_and_without_a_bootstrap() {
    for body in ["x * x", "bootstrap(x * x)"] {
        let circuit =
            compiled(&kernel("log_n = 16, levels = 30, scale_bits = 50, first_bits = 60", body)).circuit;
        let bits: Vec<u32> = circuit.parameters.primes.iter().map(|prime| prime.ilog2() + 1).collect();
        assert_eq!((circuit.parameters.log_n, bits[0], bits[10]), (16, 60, 50), "{body}");
        assert_eq!(circuit.values.iter().map(|value| value.towers).max(), Some(31), "{body}");
        assert!(circuit.parameters.is_secure());
    }
}

#[test]
fn small_primes_leave_some_of_the_scale_to_the_base() {
    checked(&kernel("log_n = 14, levels = 2, scale_bits = 40", "pow(x, 4)"));
    checked(&kernel("scale_bits = 20", "pow(x, 4)"));
}

#[test]
fn security_is_waived_only_in_so_many_words() {
    let pins = "log_n = 12, levels = 10, scale_bits = 40";
    let error = refused(&kernel(pins, "x * x")).to_string();
    assert!(error.contains("128") && error.contains("insecure") && error.contains("106"), "{error}");
    assert!(!checked(&kernel(&format!("{pins}, insecure"), "x * x")).estimate.secure);
    assert!(compiled(&kernel("insecure", "x * x")).estimate.secure);
    assert!(refused(&kernel("log_n = 13", "bootstrap(x)")).message.contains("128"));
}

#[test]
fn pins_that_cannot_work_say_what_would() {
    let error = refused(&kernel("levels = 1", "pow(x, 16)"));
    assert!(error.message.contains("too few levels") && error.help.contains("levels = 4"), "{error}");
    for pins in ["log_n = 9", "log_n = 18", "levels = 1000", "scale_bits = 61", "first_bits = 3"] {
        assert!(refused(&kernel(pins, "x")).message.contains(pins), "{pins}");
    }
}
