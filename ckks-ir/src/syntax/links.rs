//! Kernels that `pub type`s link. They share their keys, and so their pins and the precision of those types.

use std::collections::{BTreeMap, BTreeSet};

use petgraph::unionfind::UnionFind;

use super::ast::{Definition, Item, Namespace, Type, TypeForm};
use super::expand::Expanded;
use super::names::Names;
use crate::diagnostic::Diagnostic;
use crate::program::Params;

type Pin = (&'static str, fn(&mut Params) -> &mut Option<u32>);

const PINS: [Pin; 4] = [
    ("log_n", |params| &mut params.log_n),
    ("levels", |params| &mut params.levels),
    ("scale_bits", |params| &mut params.scale_bits),
    ("first_bits", |params| &mut params.first_bits),
];

/// The `pub type`s among a kernel's arguments and results, as indices of items.
pub fn stored_types(names: &Names, kernel: &Item) -> BTreeSet<usize> {
    let Definition::Function { parameters, result, .. } = &kernel.definition else { return BTreeSet::new() };
    let mut pending: Vec<&Type> = parameters.iter().map(|parameter| &parameter.ty).chain([result]).collect();
    let (mut stored, mut structs) = (BTreeSet::new(), BTreeSet::new());
    while let Some(ty) = pending.pop() {
        stored.extend(names.stored(ty));
        match &ty.form {
            TypeForm::Tuple(types) => pending.extend(types),
            TypeForm::List(element, _) => pending.push(element),
            TypeForm::Named(name, _) => {
                if let Some(index) = names.find(Namespace::Type, name).filter(|&index| structs.insert(index))
                    && let Definition::Struct(fields) = &names.items[index].definition
                {
                    pending.extend(fields.iter().map(|field| &field.ty));
                }
            }
            _ => {}
        }
    }
    stored
}

/// For each kernel, a number that it shares with just those that it is linked to. One with no
/// stored type has none.
pub fn groups(names: &Names, kernels: &[&Item]) -> Vec<Option<usize>> {
    let types: Vec<_> = kernels.iter().map(|kernel| stored_types(names, kernel)).collect();
    let mut linked = UnionFind::new(names.items.len());
    for own in &types {
        for (&a, &b) in own.iter().zip(own.iter().skip(1)) {
            linked.union(a, b);
        }
    }
    types.iter().map(|own| own.first().map(|&ty| linked.find_mut(ty))).collect()
}

/// Gives the members of each group the pins of all, and their types the highest precision.
pub fn share<'a>(
    kernels: impl Iterator<Item = (Option<usize>, &'a mut Expanded)>,
    errors: &mut Vec<Diagnostic>,
) {
    let mut groups = BTreeMap::<usize, Vec<&mut Expanded>>::new();
    for (group, kernel) in kernels {
        if let Some(group) = group {
            groups.entry(group).or_default().push(kernel);
        }
    }
    for members in groups.into_values() {
        let params = merged_pins(&members, errors);
        let precision = members.iter().map(|member| member.program.settings.precision).fold(0, u32::max);
        for member in members {
            let coarser = member.coarser.as_mut().map(|coarser| &mut coarser.program);
            for program in [&mut member.program].into_iter().chain(coarser) {
                program.settings.params = params;
                program.stored.types.iter_mut().for_each(|ty| ty.precision = precision);
            }
        }
    }
}

fn merged_pins(members: &[&mut Expanded], errors: &mut Vec<Diagnostic>) -> Params {
    let insecure = members.iter().any(|member| member.program.settings.params.insecure);
    let mut merged = Params { insecure, ..Params::default() };
    for (name, field) in PINS {
        let pin = |member: &Expanded| *field(&mut { member.program.settings.params });
        let mut pinned = members.iter().filter_map(|member| Some((member, pin(member)?)));
        let Some((first, value)) = pinned.next() else { continue };
        *field(&mut merged) = Some(value);
        for (other, theirs) in pinned.filter(|&(_, theirs)| theirs != value) {
            let (a, b) = (&first.program.name, &other.program.name);
            errors.push(Diagnostic::new(
                other.origins[other.program.settings.params_origin.0 as usize],
                format!("`{a}` pins {name} = {value} and `{b}` pins {name} = {theirs}, but they share keys"),
                "a `pub type` links them, and one pin holds for both: keep one, or make them equal",
            ));
        }
    }
    merged
}
