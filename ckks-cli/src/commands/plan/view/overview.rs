//! What a person wants to know first, in the words that all formats share.

use ckks_ir::accuracy::rounded_up;
use ckks_ir::program::Interval;
use ckks_ir::protection::Protection;
use serde::Serialize;

use super::stored::Stored;
use super::{Files, Parameters, Precision, Resources, View};
use crate::commands::plan::words::{counted, duration, grouped, number, printable, times};
use crate::output::size;

#[derive(Debug, Default, Serialize)]
pub struct Topic {
    pub title: &'static str,
    pub headline: String,
    pub details: Vec<String>,
    /// The headline at its shortest, for the page.
    pub figure: String,
    pub caption: String,
    /// It tells of a promise that this plan does not make.
    pub warns: bool,
}

impl View {
    pub fn overview(&self) -> Vec<Topic> {
        let topics = [
            Some(parameters(&self.parameters)),
            Some(precision(&self.precision)),
            approximations(&self.precision),
            self.stored.as_ref().map(stored),
            Some(self.bootstrapping()),
            Some(files(&self.files, self.keys.len())),
            Some(memory(&self.resources)),
            Some(self.time()),
            Some(self.checking()),
            Some(self.recovery()),
            Some(self.coverage()),
        ];
        topics.into_iter().flatten().collect()
    }

    fn bootstrapping(&self) -> Topic {
        let count = grouped(self.bootstraps.count);
        let (headline, caption) = match self.bootstraps.failure_log2.map(f64::ceil) {
            Some(bits) => (
                format!("{count}; the probability that any of a run fails is below 2^{bits}"),
                format!("fail below 2^{bits}"),
            ),
            None => ("none".into(), "none needed".into()),
        };
        Topic { title: "Bootstraps", headline, figure: count, caption, ..Topic::default() }
    }

    fn time(&self) -> Topic {
        let time = duration(self.resources.seconds + self.checks.seconds);
        Topic {
            title: "Time",
            headline: format!("about {time} a run with its checks, estimated for one core with AVX-512 IFMA"),
            figure: format!("≈ {time}"),
            caption: "on one core".into(),
            ..Topic::default()
        }
    }

    fn checking(&self) -> Topic {
        let checks = &self.checks;
        let (before, after) = (grouped(checks.passes.before_fusion), grouped(checks.passes.after_fusion));
        let (operators, segments) =
            (counted(checks.operators, "operator"), counted(checks.segments, "segment"));
        let share = |seconds: f64| 100.0 * seconds / self.resources.seconds.max(f64::MIN_POSITIVE);
        let (time, vectors) = (duration(checks.seconds), &checks.vectors);
        let cost =
            format!("{operators} in {segments}; they add about {time}, or {:.0}%", share(checks.seconds));
        let pulled = (vectors.maps > 0).then(|| {
            let (bytes, maps) = (size(vectors.bytes), counted(vectors.maps, "linear map"));
            let (without, single) = (share(vectors.seconds_without), vectors.single_run_maps);
            format!("{without:.0}% without the {bytes} of vectors that a server builds for {maps} (a single run, for {single})")
        });
        Topic {
            title: "Checks",
            headline: format!("{}: {before} checksums before fusion, {after} after", checks.protection),
            details: [cost].into_iter().chain(pulled).collect(),
            figure: format!("{before} → {after}"),
            caption: "before and after fusion".into(),
            warns: false,
        }
    }

    fn recovery(&self) -> Topic {
        let title = "Recovery";
        if self.checks.protection == Protection::None {
            let (headline, caption) =
                ("none, since no fault is detected".into(), "nothing is detected".into());
            return Topic {
                title,
                headline,
                figure: "none".into(),
                caption,
                warns: true,
                ..Topic::default()
            };
        }
        let worst = duration(self.run.worst_recovery_seconds);
        let (kept, back_to) = match self.run.checkpoints.len() as u64 {
            0 => ("from the inputs".into(), "the inputs".into()),
            count => (counted(count, "checkpoint"), format!("the last checkpoint, of {}", grouped(count))),
        };
        Topic {
            title,
            headline: format!("about {worst} at worst for one fault, going back to {back_to}"),
            details: vec!["a fault inside an operator repeats only its sweep".into()],
            figure: format!("≤ {worst}"),
            caption: kept,
            warns: false,
        }
    }

    fn coverage(&self) -> Topic {
        let gaps = &self.checks.uncovered;
        let kinds = counted(gaps.len() as u64, "kind");
        let (headline, figure, caption) = match gaps.len() {
            0 => (
                "nothing: every operator and every stored value is checked".into(),
                "nothing",
                "all is checked".into(),
            ),
            _ => (
                format!("{kinds} of gap, where a fault can give a wrong result unseen"),
                "gaps",
                format!("of {kinds}"),
            ),
        };
        let details = gaps.iter().map(|gap| {
            let operators: Vec<&str> = gap.operators.iter().copied().collect();
            format!("{} ({}): {}", counted(gap.count, "node"), operators.join(", "), gap.because)
        });
        let (figure, warns) = (figure.into(), !gaps.is_empty());
        Topic { title: "Uncovered", headline, details: details.collect(), figure, caption, warns }
    }
}

fn parameters(parameters: &Parameters) -> Topic {
    let Parameters { log_n, modulus_bits, max_modulus_bits, secure, .. } = *parameters;
    let (security, limit) = if secure { ("128-bit security", "within") } else { ("INSECURE", "beyond") };
    let (slots, towers) = (grouped(parameters.slots as u64), counted(parameters.towers as u64, "tower"));
    let bits: Vec<u32> =
        parameters.primes.iter().map(|&prime| (prime as f64).log2().round() as u32).collect();
    let runs = bits.chunk_by(|a, b| a == b).map(|run| format!("{}{}", run[0], times(run.len() as u64)));
    Topic {
        title: "Parameters",
        headline: format!("N = 2^{log_n} ({slots} slots), {towers}, {security}"),
        details: vec![
            format!("log₂ QP = {modulus_bits:.1}, {limit} the limit of {max_modulus_bits} for 128 bits"),
            format!("primes of {} bits", runs.collect::<Vec<_>>().join(", ")),
        ],
        figure: format!("N = 2^{log_n}"),
        caption: format!("{towers}, {security}"),
        warns: !secure,
    }
}

fn precision(precision: &Precision) -> Topic {
    let extent = if precision.per_stretch { "per stretch between `bound`s" } else { "end to end" };
    let fitted = !precision.approximations.is_empty();
    let (scope, included) = if fitted { (" for the noise alone", ", fits included") } else { ("", "") };
    let details = precision.results.iter().zip(1..).map(|(result, number)| {
        let error = match (result.error, &result.no_error_because) {
            (Some(error), _) => format!("error within {} from end to end{included}", rounded_up(error)),
            (None, why) => format!("no bound from end to end: {}", why.as_deref().unwrap_or_default()),
        };
        let role = if result.revealed { ", revealed," } else { "" };
        format!("result {number}{role} in {}: {error}", interval(result.range))
    });
    let mut details: Vec<String> = details.collect();
    let worst = precision.results.iter().try_fold(0.0, |worst, result| Some(result.error?.max(worst)));
    let (figure, caption) = match worst {
        Some(worst) => (format!("± {}", rounded_up(worst)), format!("end to end{included}")),
        None => {
            details.push("`ckks eval` measures the real error".into());
            ("no bound".into(), "from end to end".into())
        }
    };
    let headline = format!("{} bits{scope}, {extent}", precision.bits);
    Topic { title: "Precision", headline, details, figure, caption, warns: worst.is_none() }
}

fn approximations(precision: &Precision) -> Option<Topic> {
    let fits = &precision.approximations;
    let worst = fits.iter().map(|fit| fit.error).reduce(f64::max)?;
    let details = fits.iter().map(|fit| {
        let degrees: Vec<String> = fit.degrees.iter().map(usize::to_string).collect();
        let (name, domain, degrees) = (fit.function, interval(fit.domain), degrees.join(" then "));
        let (line, uses, depth, error) = (fit.line, times(fit.uses), fit.depth, fit.error);
        let reach = fit.gap.map_or(format!("{} bits", fit.bits), |gap| format!("gap {gap:.3e}"));
        format!("line {line}: {name}{uses} on {domain}, degree {degrees}, depth {depth}, error {error:.1e}, {reach}")
    });
    Some(Topic {
        title: "Approximations",
        headline: format!("{}, each with the error that it makes on its own", grouped(fits.len() as u64)),
        details: details.collect(),
        figure: grouped(fits.len() as u64),
        caption: format!("each within {}", rounded_up(worst)),
        warns: false,
    })
}

fn stored(stored: &Stored) -> Topic {
    let types = stored.types.iter().map(|ty| {
        let (ciphertexts, towers) =
            (counted(ty.ciphertexts as u64, "ciphertext"), counted(ty.towers as u64, "tower"));
        format!("`{}` in {}: {ciphertexts} of {towers}, {}", ty.name, interval(ty.range), size(ty.bytes))
    });
    let results = stored.results.iter().zip(1..).map(|(result, number)| {
        let ty = result.stored_as.as_ref().map_or(String::new(), |name| format!(" (`{name}`)"));
        format!("result {number}{ty}: {}", result.describe())
    });
    let (figure, kernels) = (counted(stored.types.len() as u64, "type"), stored.kernels.join(", "));
    Topic {
        title: "Stored",
        headline: printable(&format!("{figure}, under keys that serve {kernels}")),
        details: results.chain(types).map(|line| printable(&line)).collect(),
        figure,
        caption: format!("keys for {}", counted(stored.kernels.len() as u64, "kernel")),
        warns: false,
    }
}

fn files(files: &Files, keys: usize) -> Topic {
    let [eval, public, request, response] =
        [files.eval_keys_bytes, files.public_key_bytes, files.request_bytes, files.response_bytes].map(size);
    let keys = counted(keys as u64, "evaluation key");
    Topic {
        title: "Keys",
        headline: format!("a file of {eval} for {keys}"),
        details: vec![format!("public key {public}, request {request}, response {response}")],
        figure: eval,
        caption: keys,
        warns: false,
    }
}

fn memory(resources: &Resources) -> Topic {
    let [total, keys, weights, working] =
        [resources.memory_bytes, resources.key_bytes, resources.weight_bytes, resources.working_bytes]
            .map(size);
    Topic {
        title: "Memory",
        headline: format!("{total} on the server: keys {keys}, weights {weights}, work {working}"),
        details: Vec::from_iter(
            (resources.weight_bytes > resources.memory_bytes / 2 && resources.weight_bytes > 1 << 30)
                .then(|| "with less, weights are encoded as they are needed, which takes longer".into()),
        ),
        figure: total,
        caption: "on the server".into(),
        warns: false,
    }
}

fn interval(Interval { lo, hi }: Interval) -> String {
    format!("[{}, {}]", number(lo), number(hi))
}
