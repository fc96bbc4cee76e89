//! The code and the symbols of the running binary, which is also the tracee's.

use std::{fs, io, ops::Range};

use object::{Object, ObjectSection, ObjectSymbol, SymbolKind};

use super::launch::OWN_BINARY;

/// Addresses are offsets from where it is loaded, as `objdump` shows them.
pub struct Binary {
    pub(super) text_start: u64,
    pub(super) text: Vec<u8>,
    /// In ascending order.
    functions: Vec<(Range<u64>, String)>,
}

impl Binary {
    pub fn own() -> io::Result<Self> {
        let bytes = fs::read(OWN_BINARY)?;
        let unreadable = |cause: object::Error| io::Error::other(format!("cannot read the binary: {cause}"));
        let file = object::File::parse(&bytes[..]).map_err(unreadable)?;
        let text = file.section_by_name(".text").ok_or_else(|| io::Error::other("the binary has no code"))?;
        let mut functions: Vec<(Range<u64>, String)> = (file.symbols())
            .filter(|symbol| symbol.kind() == SymbolKind::Text)
            .filter_map(|symbol| {
                Some((symbol.address()..symbol.address() + symbol.size(), symbol.name().ok()?.into()))
            })
            .collect();
        functions.sort_by_key(|(range, _)| (range.start, range.end));
        Ok(Self { text_start: text.address(), text: text.data().map_err(unreadable)?.into(), functions })
    }

    /// Tells one build from another.
    pub fn digest(&self) -> String {
        blake3::hash(&self.text).to_hex()[..16].into()
    }

    /// `None` in a shared library, or without symbols.
    pub fn function(&self, offset: u64) -> Option<String> {
        let after = self.functions.partition_point(|(range, _)| range.start <= offset);
        let (_, name) = self.functions[..after].last().filter(|(range, _)| range.contains(&offset))?;
        Some(format!("{:#}", rustc_demangle::demangle(name)))
    }
}
