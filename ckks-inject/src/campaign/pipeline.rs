//! The commands from keys to numbers, one of which takes a fault. The rest then judge its work.

use std::{
    ffi::OsString,
    fs::{self, File},
    io,
    path::{Path, PathBuf},
    process::Command,
    time::Instant,
};

use clap::ValueEnum;

use crate::{
    error::{Error, Result},
    flags::Stage,
    lab::Lab,
    report::{Outcome, Verdict},
    tracer::{End, Halt},
    workload::Words,
};

const USUAL_HANG_SECONDS: u64 = 10;

pub struct Pipeline<'a> {
    lab: &'a Lab<'a>,
    words: &'a Words,
    stage: Stage,
    /// Holds the files of a pipeline without faults.
    reference: PathBuf,
    /// How far a result may be from the reference under other keys or noise.
    tolerances: Vec<f64>,
    /// How long the victim may spin. A short command needs less than usual, and each hang costs that much.
    hang_seconds: u64,
}

impl<'a> Pipeline<'a> {
    pub fn new(lab: &'a Lab, stage: Stage) -> Result<Self> {
        let kernel = lab.target.kernel().ok_or_else(|| Error::Usage("--command needs a PROGRAM".into()))?;
        let program = &kernel.plan.as_ir().compiled.program;
        let tolerances = program.results.iter().map(|&result| 2.0 * program.tolerance(result)).collect();
        let mut pipeline = Self {
            lab,
            words: &kernel.words,
            stage,
            reference: lab.scratch.path().join("reference"),
            tolerances,
            hang_seconds: USUAL_HANG_SECONDS,
        };
        if !pipeline.stages().contains(&stage) {
            return Err(Error::Usage(
                "--command store needs a --stored argument, and --command encrypt one that is not".into(),
            ));
        }
        let work = lab.work_folder();
        let mut make_reference = || -> io::Result<Option<String>> {
            for stage in pipeline.stages() {
                let started = Instant::now();
                if !pipeline.command(stage, &work, &work, false)?.status()?.success() {
                    return fs::read_to_string(work.join("errors")).map(Some);
                }
                if stage == pipeline.stage {
                    pipeline.hang_seconds = (1 + (4 * started.elapsed()).as_secs()).min(USUAL_HANG_SECONDS);
                }
            }
            fs::create_dir(&pipeline.reference)?;
            // The folder itself stays, since the sandbox knows it by its inode.
            for entry in fs::read_dir(&work)? {
                let name = entry?.file_name();
                fs::rename(work.join(&name), pipeline.reference.join(&name))?;
            }
            Ok(None)
        };
        match make_reference().map_err(Halt::from)? {
            Some(errors) => Err(Error::quoted(&errors)),
            None => Ok(pipeline),
        }
    }

    /// Those that have something to do.
    fn stages(&self) -> Vec<Stage> {
        let has_work = |stage: &Stage| match stage {
            Stage::Extend => self.stage == Stage::Extend,
            Stage::Store => !self.words.stored.is_empty(),
            Stage::Encrypt => !self.words.client.is_empty(),
            Stage::Keygen | Stage::Run | Stage::Decrypt => true,
        };
        Stage::value_variants().iter().copied().filter(has_work).collect()
    }

    /// A folder for one trial. Its name is as long as any other's, so that the heap is the same.
    pub fn folder(&self, trial: usize) -> io::Result<PathBuf> {
        let folder = self.lab.work_folder().join(format!("{trial:012}"));
        fs::create_dir(&folder).map(|()| folder)
    }

    /// The command that takes the faults, ready to be traced.
    pub fn victim(&self, folder: &Path) -> io::Result<Command> {
        let mut command = self.command(self.stage, &self.reference, folder, true)?;
        // Always two digits, so that the stack begins at the same address in a replay.
        command.env("CKKS_HANG_SECONDS", format!("{:02}", self.hang_seconds));
        Ok(command)
    }

    /// The files of the stages before the victim are in `earlier`, and all others in `folder`.
    fn command(&self, stage: Stage, earlier: &Path, folder: &Path, traced: bool) -> io::Result<Command> {
        let (target, workload) = (self.lab.target, &self.lab.atlas.workload);
        let file = |maker: Stage, name: &str| if maker < self.stage { earlier } else { folder }.join(name);
        let secret = file(Stage::Keygen, "secret.key");
        let [public, eval] = ["public.key", "eval.keys"].map(|name| file(Stage::Extend, name));
        let [stored, request, response] =
            [(Stage::Store, "stored.ct"), (Stage::Encrypt, "request.ct"), (Stage::Run, "response.ct")]
                .map(|(maker, name)| file(maker, name));
        // So that a fault in any of keygen's three files shows.
        let key =
            if self.stage <= Stage::Extend { ("--public-key", &public) } else { ("--secret-key", &secret) };
        let (words, threads) = (self.words, target.threads.to_string());

        let mut command = self.lab.sandbox.command(traced)?;
        let mut begin = |name: &str, files: &[(&str, &PathBuf)]| {
            command.arg(name).args(&words.program);
            files.iter().for_each(|(flag, path)| _ = command.arg(flag).arg(path));
        };
        match stage {
            Stage::Keygen | Stage::Extend => {
                begin(
                    "keygen",
                    &[("--secret-key", &secret), ("--public-key", &public), ("--eval-keys", &eval)],
                );
                command.args(["--threads", &threads]).args((stage == Stage::Extend).then_some("--extend"));
            }
            Stage::Store => {
                begin("encrypt", &[key, ("--output", &stored)]);
                command.args(&words.stored).arg("--partial");
            }
            Stage::Encrypt => {
                begin("encrypt", &[key, ("--output", &request)]);
                command.args(&words.client).args((!words.stored.is_empty()).then_some("--partial"));
            }
            Stage::Run => {
                begin("run", &[("--eval-keys", &eval), ("--output", &response)]);
                if !words.client.is_empty() {
                    command.arg("--ciphertexts").arg(&request);
                }
                for name in &words.stored_names {
                    command.arg("--stored").arg(OsString::from_iter([
                        name.as_ref(),
                        "=".as_ref(),
                        stored.as_os_str(),
                    ]));
                }
                command.args(&words.server).args(["--threads", &threads]);
                command.args([
                    "--protection",
                    workload.schedule.protection.name(),
                    "--backend",
                    target.backend.name(),
                ]);
            }
            Stage::Decrypt => begin("decrypt", &[("--secret-key", &secret), ("--ciphertexts", &response)]),
        }
        command.env("RAYON_NUM_THREADS", threads);
        command.stdout(File::create(folder.join("results"))?).stderr(File::create(folder.join("errors"))?);
        Ok(command)
    }

    /// Judges what the victim has left in its folder.
    pub fn judge(&self, folder: &Path, end: End) -> io::Result<Verdict> {
        let verdict = |outcome, detail: Option<&str>| {
            Ok(Verdict { outcome, detail: detail.map(String::from), class: None })
        };
        match end {
            End::Exited(0) => {}
            End::Exited(code @ 1..=3) => {
                return verdict(Outcome::Stopped, Some(&format!("exit code {code}")));
            }
            end => return Ok(Verdict::of_end(end)),
        }
        let said = String::from_utf8_lossy(&fs::read(folder.join("errors"))?).into_owned();
        let cures = [
            ("no progress", "new worker after a hang"),
            ("starting it again", "new worker after a crash"),
            (" in call ", "in the run"),
        ];
        let cure = cures.iter().find(|(words, _)| said.contains(words)).map(|&(_, cure)| cure);
        let right = || verdict(if cure.is_some() { Outcome::Recovered } else { Outcome::Masked }, cure);

        let repeats = |name| {
            Ok::<_, io::Error>(fs::read(folder.join(name)).ok() == Some(fs::read(self.reference.join(name))?))
        };
        match self.stage {
            Stage::Run if repeats("response.ct")? => return right(),
            Stage::Decrypt if repeats("results")? => return right(),
            _ => {}
        }
        for stage in self.stages().into_iter().filter(|&stage| stage > self.stage) {
            if !self.command(stage, &self.reference, folder, false)?.status()?.success() {
                return verdict(Outcome::Stopped, Some("exit code 0, but the next command refuses its file"));
            }
        }
        // Keys and encryptions are random, so only the numbers can be compared.
        let numbers = |folder: &Path| fs::read_to_string(folder.join("results"));
        if self.stage < Stage::Run && self.agree(&numbers(folder)?, &numbers(&self.reference)?) {
            return right();
        }
        verdict(Outcome::Silent, cure)
    }

    fn agree(&self, found: &str, expected: &str) -> bool {
        let numbers =
            |line: &str| line.split([',', ' ']).filter_map(|word| word.parse().ok()).collect::<Vec<f64>>();
        found.lines().count() == expected.lines().count()
            && found.lines().zip(expected.lines()).zip(&self.tolerances).all(
                |((found, expected), tolerance)| {
                    let (found, expected) = (numbers(found), numbers(expected));
                    found.len() == expected.len()
                        && found.iter().zip(expected).all(|(a, b)| (a - b).abs() <= *tolerance)
                },
            )
    }
}
