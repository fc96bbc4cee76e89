//! The part of a file that one kernel depends on. Mistakes elsewhere do not keep it from compiling.

use std::collections::BTreeSet;
use std::ops::Range;

use super::ast::{Item, Namespace};
use super::links::stored_types;
use super::names::Names;
use super::parse::{File, ITEM_KEYWORDS};
use super::tokens::Token;

/// Which tokens of a file count.
pub struct Selection {
    counted: Vec<bool>,
}

impl Selection {
    pub fn everything(tokens: &[Token]) -> Self {
        Self { counted: vec![true; tokens.len()] }
    }

    /// The kernels, all that they name, and whatever may be another definition of those names.
    pub fn around(kernels: &[&Item], names: &Names, file: &File, tokens: &[Token]) -> Self {
        let (mut named, mut defined) = (BTreeSet::new(), BTreeSet::<(Namespace, &str)>::new());
        let mut pending = kernels.to_vec();
        while let Some(item) = pending.pop() {
            if defined.insert((item.namespace(), &item.name)) {
                named.insert(item.name.as_str());
                for reference in &item.references {
                    named.insert(&reference.name);
                    let used = names.find(reference.namespace, &reference.name);
                    pending.extend(used.map(|index| &file.items[index]));
                }
            }
        }
        // A helper that could not be read may be meant to hide a built-in function.
        // A kernel that could not be read may be linked to these.
        let links = kernels.iter().flat_map(|kernel| stored_types(names, kernel));
        let links: BTreeSet<&str> = links.map(|index| file.items[index].name.as_str()).collect();
        let may_matter = |unread: &&Range<usize>| {
            let tokens = &tokens[(*unread).clone()];
            let (defines, may_link) =
                (names_in(tokens), tokens.iter().any(|token| links.contains(&*token.text)));
            may_link || defines.is_empty() || defines.iter().any(|name| named.contains(name))
        };
        let items = file.items.iter().filter(|item| defined.contains(&(item.namespace(), &item.name)));
        let unread = file.unread.iter().map(|(extent, _)| extent);
        let mut counted = vec![false; tokens.len()];
        for extent in items.map(|item| &item.extent).chain(unread.filter(may_matter)) {
            counted[extent.clone()].fill(true);
        }
        Self { counted }
    }

    pub fn holds(&self, token: usize) -> bool {
        self.counted[token]
    }
}

/// The names that a run of tokens seems to define.
fn names_in(tokens: &[Token]) -> Vec<&str> {
    let definitions = tokens.windows(2).filter(|pair| ITEM_KEYWORDS.contains(&pair[0].text.as_str()));
    definitions.map(|pair| pair[1].text.trim_start_matches("r#")).collect()
}
