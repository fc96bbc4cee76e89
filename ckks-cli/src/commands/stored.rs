//! `--stored`: `Cipher` arguments from partial requests and earlier responses.

use std::{
    collections::BTreeMap,
    ffi::OsString,
    path::{Path, PathBuf},
};

use ckks_runtime::{Server, Stored};
use clap::builder::{OsStringValueParser, TypedValueParser};

use crate::{
    error::{Error, Result},
    flags::{argument_name, named_file},
    supervisor, twice,
};

#[derive(Debug, clap::Args)]
pub struct StoredFlags {
    /// A Cipher argument for every request, from `encrypt --partial` or an earlier response; FILE#2 is
    /// the second value in it
    #[arg(long, value_name = "NAME=FILE", value_parser = OsStringValueParser::new().try_map(Source::parse))]
    stored: Vec<Source>,
}

#[derive(Clone, Debug, PartialEq)]
struct Source {
    name: String,
    path: PathBuf,
    number: Option<usize>,
}

impl Source {
    /// A file whose own name ends in `#2` is taken as it is.
    fn parse(text: OsString) -> Result<Self, &'static str> {
        let (name, path) =
            named_file(text).map_err(|_| "give the argument's name and its file, as in total=total.ct")?;
        let name = argument_name(&name);
        let parts = path.to_str().and_then(|path| path.rsplit_once('#')).filter(|(file, digits)| {
            !file.is_empty()
                && !digits.is_empty()
                && digits.bytes().all(|byte| byte.is_ascii_digit())
                && !path.exists()
        });
        let Some((file, digits)) = parts else { return Ok(Self { name, path, number: None }) };
        let number =
            digits.parse().ok().filter(|&number| number > 0).ok_or("the values of a file count from #1")?;
        Ok(Self { name, path: file.into(), number: Some(number) })
    }

    fn pick(&self, file: &Stored) -> Stored {
        self.number.into_iter().fold(file.clone(), Stored::number)
    }
}

/// The files, each read once for all its arguments and all requests.
pub struct StoredFiles<'a> {
    flags: &'a StoredFlags,
    files: BTreeMap<&'a Path, Stored>,
}

impl StoredFlags {
    pub fn paths(&self) -> impl Iterator<Item = &Path> {
        self.stored.iter().map(|source| &*source.path)
    }

    /// Checks each file's digest, which needs no keys.
    pub fn load(&self) -> Result<StoredFiles<'_>> {
        let mut files = BTreeMap::new();
        for source in &self.stored {
            if !files.contains_key(&*source.path) {
                let file = load(&source.path).map_err(|error| match error {
                    Error::Input(cause) => {
                        Error::Input(format!("{cause} (the stored argument `{}`)", source.name))
                    }
                    other => other,
                })?;
                files.insert(&*source.path, file);
            }
        }
        Ok(StoredFiles { flags: self, files })
    }
}

/// A fault in a path could lead to another day's total, and no digest would tell. So it is followed twice.
fn load(path: &Path) -> Result<Stored> {
    let load = || Ok(Stored::load(path)?);
    if supervisor::is_stream(path) {
        return supervisor::using_a_pipe(load);
    }
    twice::reading([path], || twice::twice_by(load, Stored::eq))
}

impl StoredFiles<'_> {
    /// Gives the server its stored arguments, which it verifies and unpacks once.
    pub fn give_to(&self, mut server: Server) -> Result<Server> {
        let pick = |source: &Source| source.pick(&self.files[&*source.path]);
        let values: Vec<Stored> = self.flags.stored.iter().map(pick).collect();
        for (source, value) in self.flags.stored.iter().zip(&values) {
            server = server.with_stored(&source.name, value)?;
        }
        // Two values of one type are both sound, so only picking again shows that the right one was given.
        twice::confirm(std::hint::black_box(self.flags).stored.iter().map(pick).eq(values)).map(|()| server)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_number_is_split_off_unless_it_is_part_of_the_name() {
        let folder = tempfile::tempdir().unwrap();
        let parse = |name: &str| {
            let source = Source::parse(format!("x={}", folder.path().join(name).display()).into())?;
            Ok::<_, &str>((source.path.file_name().unwrap().to_str().unwrap().to_owned(), source.number))
        };
        std::fs::write(folder.path().join("day#7"), "").unwrap();
        for (given, file, number) in [
            ("a.ct#2", "a.ct", Some(2)),
            ("a#b", "a#b", None),
            ("day#7", "day#7", None),
            ("day#7#1", "day#7", Some(1)),
        ] {
            assert_eq!(parse(given), Ok((file.into(), number)));
        }
        assert!(parse("a.ct#0").is_err());
    }
}
