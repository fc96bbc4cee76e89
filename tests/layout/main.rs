//! The shape of the source: modules depend on each other one way, and each says what it is for.

mod modules;
mod paths;

use std::collections::BTreeSet;
use std::fs;
use std::path::Path;

use self::modules::Crate;

/// Every crate of the product, with its name.
fn crates() -> Vec<(String, Crate)> {
    let folders = fs::read_dir(".").unwrap().map(|entry| entry.unwrap().path());
    let open = |folder: &Path| {
        let root = ["src/lib.rs", "src/main.rs"]
            .map(|name| folder.join(name))
            .into_iter()
            .find(|root| root.exists())?;
        Some((folder.file_name()?.to_str()?.to_owned(), Crate::read(&root)))
    };
    let crates: Vec<_> = folders.filter_map(|folder| open(&folder)).collect();
    assert!(crates.len() >= 5);
    crates
}

#[test]
fn no_modules_import_each_other_in_a_circle() {
    let describe = |(name, source): &(String, Crate)| -> Vec<String> {
        source.circles().iter().map(|imports| format!("in {name}:\n  {}\n", imports.join("\n  "))).collect()
    };
    let circles: Vec<String> = crates().iter().flat_map(describe).collect();
    assert!(circles.is_empty(), "{} circles\n{}", circles.len(), circles.concat());
}

#[test]
fn each_module_opens_with_what_it_is_for() {
    let bare: BTreeSet<_> = crates().into_iter().flat_map(|(_, source)| source.without_header).collect();
    assert!(bare.is_empty(), "these lack a `//!` comment: {bare:#?}");
}

#[test]
fn a_circle_is_found_through_folders_and_re_exports_but_not_through_tests() {
    let folder = tempfile::tempdir().unwrap();
    fs::create_dir(folder.path().join("b")).unwrap();
    let read = |last: &str| {
        let files = [
            ("lib.rs", "//! Root.\nmod a; mod b; mod c; pub use self::a::A as Renamed;"),
            ("a.rs", "//! A.\nuse crate::{b::{self, B}};"),
            ("b/mod.rs", "//! B.\nmod inner; pub use inner::B;"),
            ("b/inner.rs", "fn f() { vec![super::super::c::g()]; }"),
            ("c.rs", &format!("//! C.\n{last}")),
        ];
        files.iter().for_each(|(name, text)| fs::write(folder.path().join(name), text).unwrap());
        Crate::read(&folder.path().join("lib.rs"))
    };
    assert_eq!(read("use super::Renamed;").circles(), [["a uses b", "b::inner uses c", "c uses a"]]);
    let straight = read("#[cfg(test)] mod tests { use crate::Renamed; }");
    assert!(straight.circles().is_empty());
    assert_eq!(straight.without_header, [folder.path().join("b/inner.rs")]);
}
