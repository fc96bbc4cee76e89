//! The modules of a crate, and which of them use which.

use std::collections::{BTreeMap, BTreeSet};
use std::fs;
use std::path::{Path, PathBuf};

use quote::ToTokens;
use syn::{Attribute, Item};

use crate::paths::{self, Segments};

#[derive(Default)]
pub struct Crate {
    /// Without those of tests, which may use anything.
    modules: BTreeMap<Segments, Module>,
    pub without_header: Vec<PathBuf>,
}

#[derive(Default)]
struct Module {
    imports: BTreeMap<String, Segments>,
    mentions: Vec<Segments>,
}

impl Crate {
    pub fn read(root: &Path) -> Self {
        let mut source = Self::default();
        source.add_file(root, root.parent().unwrap(), Some(Vec::new()));
        source
    }

    /// Its children are in `folder`. It has no `name` if it is for tests.
    fn add_file(&mut self, file: &Path, folder: &Path, name: Option<Segments>) {
        let text = fs::read_to_string(file).unwrap_or_else(|cause| panic!("{}: {cause}", file.display()));
        if !text.starts_with("//!") {
            self.without_header.push(file.into());
        }
        self.add_items(&syn::parse_file(&text).unwrap().items, folder, name);
    }

    fn add_items(&mut self, items: &[Item], folder: &Path, name: Option<Segments>) {
        let mut module = Module::default();
        for item in items {
            match item {
                Item::Mod(child) => {
                    let (word, parent) =
                        (child.ident.to_string(), name.clone().filter(|_| !is_for_tests(&child.attrs)));
                    let (inner, name) =
                        (folder.join(&word), parent.map(|parent| [parent, vec![word]].concat()));
                    let file = Some(inner.with_extension("rs")).filter(|file| file.exists());
                    match &child.content {
                        Some((_, items)) => self.add_items(items, &inner, name),
                        None => self.add_file(&file.unwrap_or(inner.join("mod.rs")), &inner, name),
                    }
                }
                Item::Use(import) if is_for_tests(&import.attrs) => {}
                _ => {
                    if let Item::Use(import) = item {
                        module.imports.extend(paths::imported(&import.tree, &[]));
                    }
                    module.mentions.extend(paths::mentioned(item.to_token_stream()));
                }
            }
        }
        self.modules.extend(name.map(|name| (name, module)));
    }

    /// The module that defines what `path` names in the module `from`, through any re-exports.
    fn resolve(&self, from: &[String], path: &[String]) -> Segments {
        let [first, rest @ ..] = path else { return from.into() };
        let child = [from, &path[..1]].concat();
        match (first.as_str(), self.modules[from].imports.get(first)) {
            ("crate", _) => self.resolve(&[], rest),
            ("super", _) => self.resolve(&from[..from.len().saturating_sub(1)], rest),
            ("self", _) => self.resolve(from, rest),
            _ if self.modules.contains_key(&child) => self.resolve(&child, rest),
            (_, Some(import)) if import[0] != *first => self.resolve(from, &[import, rest].concat()),
            _ => from.into(),
        }
    }

    /// For each circle, the imports that make it. A folder counts as one module to its neighbours, and a
    /// module may use what its own folder defines.
    pub fn circles(&self) -> Vec<Vec<String>> {
        let mut edges = BTreeMap::<(&[String], Segments), BTreeSet<String>>::new();
        for (from, module) in &self.modules {
            for to in module.mentions.iter().map(|path| self.resolve(from, path)) {
                let Some(fork) = from.iter().zip(&to).position(|(a, b)| a != b) else { continue };
                let import = format!("{} uses {}", from.join("::"), to[..=fork].join("::"));
                edges.entry((&from[..=fork], to[..=fork].into())).or_default().insert(import);
            }
        }
        let reached_from = |start: &[String]| {
            let (mut reached, mut next) = (BTreeSet::<Segments>::new(), vec![start.to_vec()]);
            while let Some(module) = next.pop() {
                let used = edges.keys().filter(|(from, _)| **from == module).map(|(_, to)| to.clone());
                next.extend(used.filter(|to| reached.insert(to.clone())));
            }
            reached
        };
        // The modules of one circle, and no others on a circle, reach the same modules.
        let mut circles = BTreeMap::<_, Vec<String>>::new();
        for ((from, to), imports) in &edges {
            let reached = reached_from(to);
            if reached.contains(*from) {
                circles.entry(reached).or_default().extend(imports.iter().cloned());
            }
        }
        circles.into_values().collect()
    }
}

fn is_for_tests(attributes: &[Attribute]) -> bool {
    attributes.iter().any(|attribute| {
        let text = attribute.meta.to_token_stream().to_string().replace(' ', "");
        text == "cfg(test)" || text.starts_with("cfg(all(test,")
    })
}
