//! The `Cipher` arguments of a run: those that its request brings, and those that are stored.

use std::sync::Arc;

use super::drift::Outlet;
use super::messages::{Request, Stored};
use crate::error::{Error, ErrorKind, Result};
use crate::files::contents::{Entry, Port};
use crate::files::messages::{Listing, Value};
use crate::files::{Carried, Kind};
use crate::poly::Ciphertext;
use crate::redundancy::{confirm, pair, twice};
use crate::ring::Ring;
use crate::stamp::Stamp;

/// One argument's ciphertexts, ready to run on.
pub struct Given {
    /// Counts the `Cipher` arguments.
    argument: usize,
    pub value: Value,
    /// Of a second copy of the value.
    stamps: Vec<Stamp>,
    entry: Entry,
    /// Where a stored one came from, so that it can be unpacked again.
    pub source: Option<Stored>,
}

/// The arguments and results of one kernel, as its keys have them.
pub struct Signature {
    keys: Arc<Carried>,
    ports: Vec<Port>,
    outlets: Vec<Outlet>,
    /// No seal covers those two, so a second copy vouches for them.
    copy: (Vec<Port>, Vec<Outlet>),
}

impl Signature {
    pub fn new(keys: Arc<Carried>) -> Result<Self> {
        let [(ports, outlets), copy] =
            pair(|| Ok((Port::arguments(&keys.compiled), Outlet::all(&keys.compiled))))?;
        Ok(Self { keys, ports, outlets, copy })
    }

    /// The arguments that a request brings.
    pub fn brought(&self, request: &Request) -> Result<Vec<Arc<Given>>> {
        if *request == Request::empty() {
            return Ok(Vec::new());
        }
        let read = || {
            let values = request.0.values(Kind::Request, &self.keys, "these evaluation keys")?;
            let place = |value: Value| {
                let matches = |port: &Port| port.name == value.entry.name && port.form == value.entry.form;
                let argument = self.ports.iter().position(matches);
                Ok((
                    argument
                        .ok_or_else(|| request.0.named(Error::damaged("it lists an unknown argument")))?,
                    value,
                ))
            };
            values.into_iter().map(place).collect()
        };
        stamped(read, None)
    }

    /// The value in a stored file that serves as the argument `name`.
    pub fn stored(&self, name: &str, stored: &Stored) -> Result<Arc<Given>> {
        let is_named = |port: &Port| port.name.as_deref() == Some(name);
        let Some(argument) = self.ports.iter().position(is_named) else {
            let names: Vec<&str> = self.ports.iter().filter_map(|port| port.name.as_deref()).collect();
            let (kernel, names) = (self.kernel(), names.join(", "));
            return Err(refuse(format!(
                "`{kernel}` has no Cipher argument `{name}` to store; it has {names}"
            )));
        };
        let read = || {
            let value =
                stored.value(&self.keys, |entries| choose(&self.ports[argument], entries, stored.number));
            Ok(vec![(
                argument,
                value.map_err(|error| error.about(&format!("the stored argument `{name}`")))?,
            )])
        };
        stamped(read, Some(stored)).map(|mut given| given.remove(0))
    }

    /// `given` itself, unless it is stored and has been damaged in memory since.
    pub fn mended(&self, given: &Arc<Given>, ring: &Ring) -> Result<Arc<Given>> {
        let is_broken =
            || given.value.ciphertexts.iter().flatten().any(|half| half.broken_seal(ring).is_some());
        match &given.source {
            Some(source) if is_broken() => self.stored(self.name(given.argument), source),
            _ => Ok(given.clone()),
        }
    }

    /// Refuses an argument that is given twice, and puts the others in their places.
    pub fn sort<'a>(&self, given: &'a [Arc<Given>]) -> Result<Vec<Option<&'a Given>>> {
        let mut sorted = vec![None; self.ports.len()];
        for one in given {
            if sorted[one.argument].replace(&**one).is_some() {
                return Err(refuse(format!(
                    "the argument `{}` is given twice: store it or encrypt it in the request, but only once \
                     (`ckks encrypt --partial` leaves it out)",
                    self.name(one.argument)
                )));
            }
        }
        Ok(sorted)
    }

    /// Every argument, in order.
    pub fn complete<'a>(&self, given: &'a [Arc<Given>]) -> Result<Vec<&'a Given>> {
        let take = |(argument, given): (usize, Option<_>)| {
            given.ok_or_else(|| {
                let name = self.name(argument);
                refuse(format!(
                    "the argument `{name}` is missing: encrypt it in the request, or store it (--stored {name}=FILE)"
                ))
            })
        };
        self.sort(given)?.into_iter().enumerate().map(take).collect()
    }

    /// The circuit's inputs, and a stamp that reaches them by another way.
    pub fn inputs<'a>(&self, arguments: &[&'a Given]) -> Result<(Vec<&'a Ciphertext>, Stamp)> {
        let inputs = self.in_order(arguments, |given| &given.value.ciphertexts);
        let stamp =
            twice(|| Ok(self.in_order(arguments, |given| &given.stamps).into_iter().copied().collect()))?;
        Ok((inputs, stamp))
    }

    /// The file of the response to a run on these arguments.
    pub fn respond(&self, arguments: &[&Given], outputs: &[Ciphertext]) -> Result<Vec<u8>> {
        let entries: Vec<&Entry> = arguments.iter().map(|given| &given.value.entry).collect();
        let results: Vec<_> =
            self.outlets.iter().map(|outlet| (&outlet.port, outlet.drift(&entries))).collect();
        let bytes = Listing::new(Kind::Response, &self.keys, &results).encode(&self.keys, None, outputs)?;
        let are_intact = arguments.iter().all(|given| given.entry == given.value.entry);
        confirm(are_intact && self.ports == self.copy.0 && self.outlets == self.copy.1).map(|()| bytes)
    }

    fn in_order<'a, T>(&self, arguments: &[&'a Given], items: fn(&Given) -> &[T]) -> Vec<&'a T> {
        let placed =
            arguments.iter().flat_map(|given| self.ports[given.argument].places.iter().zip(items(given)));
        let mut placed: Vec<_> = placed.collect();
        placed.sort_by_key(|&(place, _)| place);
        placed.into_iter().map(|(_, item)| item).collect()
    }

    fn name(&self, argument: usize) -> &str {
        self.ports[argument].name.as_deref().unwrap_or_default()
    }

    fn kernel(&self) -> &str {
        &self.keys.compiled.program.name
    }
}

/// Reads the values twice, and keeps only the stamps of the second copy.
fn stamped(
    read: impl Fn() -> Result<Vec<(usize, Value)>>,
    source: Option<&Stored>,
) -> Result<Vec<Arc<Given>>> {
    let [values, copies] = pair(read)?;
    let stamp = |((argument, value), (_, copy)): (_, (_, Value))| {
        let stamps = twice(|| Ok(copy.ciphertexts.iter().map(Stamp::of).collect()))?;
        Ok(Arc::new(Given { argument, value, stamps, entry: copy.entry, source: source.cloned() }))
    };
    values.into_iter().zip(copies).map(stamp).collect()
}

/// The value with this number from 1; or else the one of the argument's name, or the only one of its `pub type`.
fn choose(port: &Port, entries: &[Entry], number: Option<usize>) -> Result<usize> {
    let such_that = |holds: &dyn Fn(&Entry) -> bool| -> Vec<usize> {
        (0..entries.len()).filter(|&index| holds(&entries[index])).collect()
    };
    let named = such_that(&|entry| entry.name == port.name);
    let typed = such_that(&|entry| port.form.name.is_some() && entry.form.name == port.form.name);
    let index = match (number, &named[..], &typed[..]) {
        (Some(number), ..) if (1..=entries.len()).contains(&number) => number - 1,
        (Some(number), ..) => {
            return Err(Error::file(format!(
                "there is no value #{number}: the file holds {}",
                listed(entries)
            )));
        }
        (None, &[index, ..], _) | (None, [], &[index]) => index,
        (None, [], []) => {
            let hint = match port.form.name {
                Some(_) => "",
                None => "; only a `pub type` passes from a response, or under another name",
            };
            let (wanted, found) = (&port.form, listed(entries));
            return Err(Error::file(format!("expected the type {wanted}, but the file holds {found}{hint}")));
        }
        (None, [], [first, ..]) => {
            let (found, first) = (listed(entries), first + 1);
            return Err(Error::file(format!("the file holds {found}: pick one, as in FILE#{first}")));
        }
    };
    let (wanted, Entry { name, form: found, .. }) = (&port.form, &entries[index]);
    if wanted.to_string() != found.to_string() {
        Err(Error::file(format!("expected the type {wanted}, but found {found}")))
    } else if name.is_none() && found.name.is_none() {
        Err(Error::file("only a result of a `pub type` can be an argument again"))
    } else if wanted != found {
        let help = "encrypt it for this kernel, or make its type a `pub type`";
        Err(Error::file(format!("its type is {found}, but it is packed for another kernel: {help}")))
    } else {
        Ok(index)
    }
}

fn listed(entries: &[Entry]) -> String {
    let describe = |(index, Entry { name, form, .. }): (usize, &Entry)| match name {
        Some(name) => format!("#{} `{}`: {form}", index + 1, name.escape_debug()),
        None => format!("#{} {form}", index + 1),
    };
    let mut texts: Vec<String> = entries.iter().enumerate().take(8).map(describe).collect();
    texts.extend((entries.len() > texts.len()).then(|| format!("{} more", entries.len() - texts.len())));
    if texts.is_empty() { "nothing".into() } else { texts.join("; ") }
}

fn refuse(message: String) -> Error {
    Error::new(ErrorKind::Input, message)
}
