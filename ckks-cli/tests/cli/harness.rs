//! A scratch folder in which to run the command.

use std::{
    collections::BTreeMap,
    fs,
    path::PathBuf,
    process::{Command, Output, Stdio},
};

use tempfile::TempDir;

pub const CKKS: &str = env!("CARGO_BIN_EXE_ckks");

/// Uses a rotation key, the relinearisation key and a plaintext, on a ring that is quick to test.
pub const KERNEL: &str = "
    #[params(log_n = 10, insecure)]
    pub fn f(#[range(0.0, 4.0)] x: Cipher<3>, w: Plain<3>) -> (Cipher<1>, Cipher<3>) { (dot(x, w), x * x) }";
pub const RESULTS: &[&[f64]] = &[&[-0.75], &[1.0, 4.0, 9.0]];

pub const KEYGEN: &str = "keygen f.ckks --secret-key secret --public-key public --eval-keys keys";
pub const ENCRYPT: &str = "encrypt f.ckks --secret-key secret --input x=x.csv --output request";
pub const RUN: &str = "run f.ckks --eval-keys keys --input w=w.csv --ciphertexts request --output response";
pub const DECRYPT: &str = "decrypt f.ckks --secret-key secret --ciphertexts response";
pub const RUN_FOLDER: &str = "run f.ckks --eval-keys keys --input w=w.csv --ciphertexts in --output answers";
pub const EVAL: &str = "eval f.ckks --input x=x.csv --input w=w.csv";

pub struct Folder(TempDir);

impl Folder {
    pub fn new() -> Self {
        Self(TempDir::new().unwrap())
    }

    /// With `f.ckks`, `x.csv` and `w.csv`.
    pub fn with_kernel(source: &str) -> Self {
        let folder = Self::new();
        folder.write("f.ckks", source);
        folder.write("x.csv", "1\n2\n3\n");
        folder.write("w.csv", "0.5,-1,0.25\n");
        folder
    }

    /// After a round trip of [`KERNEL`].
    pub fn with_files() -> Self {
        let folder = Self::with_kernel(KERNEL);
        for line in [KEYGEN, ENCRYPT, RUN] {
            folder.run(line).succeeds();
        }
        folder
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn write(&self, name: &str, contents: impl AsRef<[u8]>) {
        fs::create_dir_all(self.path(name).parent().unwrap()).unwrap();
        fs::write(self.path(name), contents).unwrap();
    }

    #[cfg(unix)]
    pub fn link(&self, name: &str, target: &str) {
        std::os::unix::fs::symlink(target, self.path(name)).unwrap();
    }

    pub fn read(&self, name: &str) -> Vec<u8> {
        fs::read(self.path(name)).unwrap()
    }

    pub fn json(&self, name: &str) -> serde_json::Value {
        serde_json::from_slice(&self.read(name)).unwrap()
    }

    /// Everything at the top of the folder, hidden files too.
    pub fn contents(&self) -> BTreeMap<String, Option<Vec<u8>>> {
        let entries = fs::read_dir(self.0.path()).unwrap().map(Result::unwrap);
        // A link may lead to this process's own output.
        let read = |entry: &fs::DirEntry| {
            entry.file_type().unwrap().is_file().then(|| fs::read(entry.path()).unwrap())
        };
        entries.map(|entry| (entry.file_name().into_string().unwrap(), read(&entry))).collect()
    }

    pub fn command(&self, line: &str) -> Command {
        let mut command = self.prepare(CKKS);
        command.args(line.split_whitespace());
        command
    }

    fn prepare(&self, program: &str) -> Command {
        let mut command = Command::new(program);
        command.current_dir(self.0.path()).stdin(Stdio::null()).stdout(Stdio::piped()).stderr(Stdio::piped());
        command
    }

    pub fn run(&self, line: &str) -> Outcome {
        Outcome::of(line, self.command(line).output().unwrap())
    }

    /// Runs a shell script in which `$0` is the command.
    pub fn shell(&self, script: &str) -> Outcome {
        Outcome::of(script, self.prepare("sh").args(["-c", script, CKKS]).output().unwrap())
    }

    /// Under a 4 GiB cap on address space, the command exits 1 with these words and changes nothing.
    #[track_caller]
    pub fn refuses(&self, line: &str, words: &[&str]) {
        let before = self.contents();
        self.shell(&format!("ulimit -v 4194304; exec \"$0\" {line}")).fails(1, words);
        assert!(before == self.contents(), "`{line}` changed its folder");
    }
}

#[derive(Debug)]
pub struct Outcome {
    line: String,
    pub code: Option<i32>,
    pub stdout: String,
    pub stderr: String,
}

impl Outcome {
    pub fn of(line: &str, output: Output) -> Self {
        let text = |bytes: &[u8]| String::from_utf8_lossy(bytes).into_owned();
        let (stdout, stderr) = (text(&output.stdout), text(&output.stderr));
        Self { line: line.into(), code: output.status.code(), stdout, stderr }
    }

    #[track_caller]
    pub fn succeeds(self) -> Self {
        assert_eq!(self.code, Some(0), "`{}` said: {}", self.line, self.stderr);
        self
    }

    #[track_caller]
    pub fn says(self, words: &[&str]) -> Self {
        let said = self.stderr.to_lowercase();
        let missing = words.iter().find(|word| !said.contains(&word.to_lowercase()));
        assert!(missing.is_none(), "`{}` did not say {missing:?}, but: {}", self.line, self.stderr);
        self
    }

    #[track_caller]
    pub fn fails(self, code: i32, words: &[&str]) -> Self {
        assert!(
            self.code == Some(code) && self.stdout.is_empty(),
            "expected exit {code} and no output: {self:?}"
        );
        self.says(words)
    }

    #[track_caller]
    pub fn prints(self, expected: &[impl AsRef<[f64]>], within: f64) -> Self {
        let this = self.succeeds();
        let printed = rows(&this.stdout);
        let close = |(a, b): (&Vec<f64>, &[f64])| {
            a.len() == b.len() && a.iter().zip(b).all(|(a, b)| (a - b).abs() <= within)
        };
        let expected: Vec<&[f64]> = expected.iter().map(AsRef::as_ref).collect();
        let agree =
            printed.len() == expected.len() && printed.iter().zip(expected.iter().copied()).all(close);
        assert!(agree, "`{}` printed {printed:?}, not {expected:?} within {within}", this.line);
        this
    }
}

pub fn rows(text: &str) -> Vec<Vec<f64>> {
    text.lines().map(|line| line.split(',').map(|cell| cell.parse().unwrap()).collect()).collect()
}
