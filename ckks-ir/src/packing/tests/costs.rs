use super::*;
#[test]
fn show() {
    let Ok(path) = std::env::var("SHOW") else { return };
    let slots = std::env::var("SLOTS").unwrap().parse().unwrap();
    let source = std::fs::read_to_string(path).unwrap();
    let p = program(&source);
    let t = std::time::Instant::now();
    let (g, k) = pack(&p, slots).unwrap();
    let t = t.elapsed();
    let mem: usize = g.vectors.iter().map(|v| v.period * 16).sum();
    println!(
        "{g}\n{:?} {t:?} {} MiB/tower, {} bytes",
        cost(&g),
        mem >> 20,
        postcard::to_stdvec(&k).unwrap().len()
    );
    if std::env::var("CHECK").is_ok() {
        checked_with(&source, slots, 1, 0.02);
    }
    let _ = checked;
}
