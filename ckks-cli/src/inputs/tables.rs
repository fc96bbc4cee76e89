//! The arguments that `--input` gives: the file of each, its `--columns`, and its numbers.

use std::{collections::BTreeMap, path::Path};

use ckks_ir::program::{Argument, Kind, Program};
use ckks_runtime::numbers::{self, Array, Columns};

use crate::{
    error::{Error, Result},
    flags::{InputFlags, argument_name},
};

pub struct Table<'a> {
    pub path: &'a Path,
    columns: Option<&'a Columns>,
}

/// The table of each argument that has one.
pub fn by_name<'a>(
    program: &'a Program,
    side: Option<Kind>,
    flags: &'a InputFlags,
) -> Result<BTreeMap<&'a str, Table<'a>>> {
    let mut tables = BTreeMap::new();
    for (name, path) in &flags.inputs {
        if tables.insert(find(program, side, name)?, Table { path, columns: None }).is_some() {
            return Err(Error::Input(format!("`{name}` is given twice")));
        }
    }
    for (name, columns) in &flags.columns {
        let mistake = match tables.get_mut(find(program, side, name)?) {
            None => format!("--columns chooses from the table of `{name}`, so give --input {name}=FILE too"),
            Some(Table { columns: Some(_), .. }) => {
                format!("the columns of `{name}` are given twice; list them all at once, as in {name}=a,b")
            }
            Some(table) => {
                table.columns = Some(columns);
                continue;
            }
        };
        return Err(Error::Input(mistake));
    }
    Ok(tables)
}

/// The kernel's own name for an argument that this command takes.
fn find<'a>(program: &'a Program, side: Option<Kind>, name: &str) -> Result<&'a str> {
    let spelled = argument_name(name);
    Err(Error::Input(match program.arguments.iter().find(|argument| argument.name == spelled) {
        None => {
            let names: Vec<&str> = program.arguments.iter().map(|argument| &argument.name[..]).collect();
            format!("`{}` has no argument `{name}`; it has {}", program.name, names.join(", "))
        }
        Some(argument) if side.is_some_and(|side| side != argument.kind) => match argument.kind {
            Kind::Cipher => format!("`{name}` is a Cipher argument: give it to `ckks encrypt`"),
            Kind::Clear => format!("`{name}` is a Plain argument: give it to `ckks run`"),
        },
        Some(argument) => return Ok(&argument.name),
    }))
}

impl Table<'_> {
    /// The argument's numbers from the bytes of this table, checked against its range.
    pub fn parse(&self, bytes: &[u8], argument: &Argument, samples: Option<usize>) -> Result<Array> {
        let name = &argument.name;
        let shape: Vec<usize> = samples.into_iter().chain(argument.shape.iter().copied()).collect();
        let array = numbers::parse_columns(bytes, &shape, self.columns).map_err(|cause| {
            let choice = self.columns.is_none().then(|| numbers::suggest_columns(bytes, &shape)).flatten();
            let advice =
                choice.map(|choice| format!("; choose its columns, as in --columns {name}={choice}"));
            Error::file(self.path, format!("{cause} (for `{name}`){}", advice.unwrap_or_default()))
        })?;
        for (index, sample) in array.values.chunks(argument.elements()).enumerate() {
            let place = samples.map_or(String::new(), |_| format!("sample {index}: "));
            argument.check(sample).map_err(|cause| Error::file(self.path, format!("{place}{cause}")))?;
        }
        Ok(array)
    }
}
