//! Client and server in one process.

use ckks_ir::program::{self, Kind as Side};

use super::decryption::named;
use super::limits::outgrown;
use super::server::Admitted;
use super::{Options, Plan, SecretKey, Values, values};
use crate::error::{Error, ErrorKind, Result};
use crate::executor::Report;
use crate::redundancy::{retry, twice};

impl Plan {
    /// Makes keys, encrypts, runs with checks and decrypts, all in this process.
    ///
    /// The plain numbers are at hand here, so a broken `bound` is refused before any of that, and a result
    /// that noise has carried far from the plain one is refused after.
    pub fn eval(&self, arguments: Values, options: &Options) -> Result<(Vec<Vec<f64>>, Report)> {
        let exact = retry(|| self.simulate(arguments))?;
        let is_cipher = |name: &str| {
            self.ir().compiled.program.arguments_of(Side::Cipher).any(|argument| argument.name == name)
        };
        let (ciphers, weights): (Vec<_>, Vec<_>) = arguments.iter().partition(|(name, _)| is_cipher(name));
        let (workers, mut options) = (options.workers()?, options.clone());
        options.single_run = true;
        let (results, report) = workers.run(|| -> Result<_> {
            let key = SecretKey::generate(self)?;
            let admitted = Admitted::new(self, &key.carried, &weights, &options, 0)?;
            let server = admitted.start(
                key.eval_keys_with(twice(|| Ok(key.carried.alone()))?, &options)?,
                &options,
                workers.clone(),
            )?;
            let progress = |done, total| options.report("running", done as usize, total as usize);
            let (response, report) = server.job(&key.encrypt(&ciphers)?).progress(&progress).run()?;
            Ok((key.decrypt(&response)?, report))
        })?;
        if self.refuse_lost(&results, &exact).is_err() {
            // Coarse fits are the author's choice, so what counts is the distance from the polynomials.
            self.refuse_lost(&results, &twice(|| self.approximate(arguments))?)?;
        }
        Ok((results, report))
    }

    fn approximate(&self, arguments: Values) -> Result<Vec<Vec<f64>>> {
        let program = &self.ir().compiled.program;
        let options = program::Options { approximate: true, ignore_bounds: false };
        let simulation = program.simulate(&values::arrange(program, None, arguments)?, options);
        simulation.and_then(|simulation| program.finish(simulation.results)).map_err(values::refusal)
    }

    /// Noise that grows across `bound`s can settle on a value that looks right to `decrypt`.
    fn refuse_lost(&self, results: &[Vec<f64>], expected: &[Vec<f64>]) -> Result<()> {
        let compiled = &self.ir().compiled;
        let sent = compiled.program.results.iter().enumerate();
        for (index, &id) in sent.filter(|(index, _)| compiled.program.is_seen_as_sent(*index)) {
            let limit = outgrown(compiled.rounding_step(id), compiled.program.node(id).range);
            let distances = results[index].iter().zip(&expected[index]).map(|(a, b)| (a - b).abs());
            let lost: Vec<usize> =
                distances.enumerate().filter(|(_, far)| *far > limit).map(|(at, _)| at).collect();
            if !lost.is_empty() {
                let message = format!(
                    "noise has outgrown the range of result {} in {}: it grows from one `bound` to the next, \
                     so take fewer steps or ask for more #[precision]",
                    index + 1,
                    named(&lost)
                );
                return Err(Error::new(ErrorKind::Input, message));
            }
        }
        Ok(())
    }
}
