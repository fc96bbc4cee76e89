//! Classifies encrypted MNIST digits, with every operator checked against hardware faults.
//!
//! `cargo run --release --example lola`. With a file name as its argument, it saves the plan there
//! for `ckks plan` instead.

mod model;

use std::error::Error;
use std::time::Instant;

use self::model::{SIDE, answer, lola};

/// A label and then the pixels on each line. README.md gives their source.
const DIGITS: &str = include_str!("digits.csv");

fn main() -> Result<(), Box<dyn Error>> {
    if let Some(path) = std::env::args_os().nth(1) {
        return Ok(lola::plan()?.save(path)?);
    }
    let [kernels, b0, w1, b1, w2, b2] = &model::weights()?;

    let start = Instant::now();
    let client = lola::Client::new()?;
    let server = lola::Server::new(client.eval_keys()?, kernels, b0, w1, b1, w2, b2)?;
    println!("Made the keys and encoded the weights in {:.2?}.", start.elapsed());

    let mut right = 0;
    for line in DIGITS.lines() {
        let numbers = line.split(',').map(str::parse).collect::<Result<Vec<u8>, _>>()?;
        let (label, pixels) = (usize::from(numbers[0]), &numbers[1..]);
        let image = model::image(pixels);

        let request = client.encrypt(&image)?;
        let start = Instant::now();
        let (response, report) = server.run(&request)?;
        let time = start.elapsed();
        let encrypted = client.decrypt(&response)?;

        let plain = lola::simulate(&image, kernels, b0, w1, b1, w2, b2)?;
        let error = encrypted.iter().zip(&plain).map(|(a, b)| (a - b).abs()).fold(0.0, f64::max);
        right += usize::from(answer(&encrypted) == label);
        let notes = format!(
            "label      {label}\n\
             encrypted  {}\n\
             plain      {}\n\
             difference {error:.1e} at most, over the ten scores\n\
             time       {time:.1?} on the server\n\
             checks     {report}",
            answer(&encrypted),
            answer(&plain),
        );
        show(pixels, &notes);
    }
    println!("\n{right} of {} encrypted digits were read correctly.", DIGITS.lines().count());
    Ok(())
}

/// Draws two rows of pixels to a line, with the notes beside them.
fn show(pixels: &[u8], notes: &str) {
    let is_ink = |pixel: &u8| *pixel >= 96;
    let cell =
        |(top, bottom)| [' ', '▀', '▄', '█'][usize::from(is_ink(top)) + 2 * usize::from(is_ink(bottom))];
    let inked = pixels.chunks(2 * SIDE).filter(|rows| rows.iter().any(is_ink));
    let art: Vec<String> = inked.map(|rows| rows.iter().zip(&rows[SIDE..]).map(cell).collect()).collect();
    let notes: Vec<&str> = ["", ""].into_iter().chain(notes.lines()).collect();
    println!();
    for row in 0..art.len().max(notes.len()) {
        let line =
            format!("{:SIDE$}{}", art.get(row).map_or("", String::as_str), notes.get(row).unwrap_or(&""));
        println!("{}", line.trim_end());
    }
}
