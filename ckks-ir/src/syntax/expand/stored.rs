//! `pub type`s where a kernel takes and returns them.

use std::collections::BTreeMap;

use super::attributes::DEFAULT_RANGE;
use super::{Expander, Flow, Stop};
use crate::approximation::MARGIN;
use crate::diagnostic::Origin;
use crate::program::{NodeId, Program, Stored, StoredType};
use crate::syntax::ast::{Definition, Type, TypeForm};

/// The stored arguments and results so far, each by its position and with its type.
#[derive(Default)]
pub struct Marks {
    pub arguments: BTreeMap<usize, StoredType>,
    pub results: BTreeMap<usize, StoredType>,
}

impl Marks {
    pub fn finish(self, program: &Program) -> Stored {
        if self.arguments.is_empty() && self.results.is_empty() {
            return Stored::default();
        }
        let mut types: Vec<StoredType> = Vec::new();
        let mut numbered = |mut marks: BTreeMap<usize, StoredType>, count: usize| {
            let number = |position: usize| {
                let ty = marks.remove(&position)?;
                let index = types.iter().position(|known| known.name == ty.name).unwrap_or(types.len());
                types.extend((index == types.len()).then_some(ty));
                Some(index)
            };
            (0..count).map(number).collect()
        };
        let arguments = numbered(self.arguments, program.arguments.len());
        let results = numbered(self.results, program.results.len());
        Stored { types, arguments, results }
    }
}

impl<'a> Expander<'a> {
    /// The `pub type` that a type names, if it names one. Linking raises its precision later.
    pub(super) fn stored_type(&mut self, ty: &Type) -> Flow<Option<StoredType>> {
        let Some(index) = self.names.stored(ty) else { return Ok(None) };
        let item = &self.names.items[index];
        if matches!(&ty.form, TypeForm::Named(_, lengths) if !lengths.is_empty()) {
            return self.fail(
                ty.at,
                format!("`{}` takes no lengths", item.name),
                "its definition gives them",
            );
        }
        let Definition::Stored(Type { at, form: TypeForm::Array(_, lengths) }) = &item.definition else {
            return Err(Stop::Reported);
        };
        self.inside(ty.at, index, |this| {
            let shape =
                lengths.iter().flatten().map(|length| this.length_of(length)).collect::<Flow<Vec<_>>>()?;
            this.build(*at).check_shape(&shape)?;
            let declared = item.attributes.iter().find(|attribute| attribute.name == "range");
            let range = declared.map_or(Ok(DEFAULT_RANGE), |attribute| this.declared_range(attribute))?;
            Ok(Some(StoredType { name: item.name.clone(), shape, range, precision: this.builder.precision }))
        })
    }

    /// Whatever takes a stored value relies on its type's range, and no one can check that later.
    pub(super) fn store(&mut self, at: Origin, position: usize, result: NodeId, ty: StoredType) -> Flow<()> {
        let StoredType { name, range, .. } = &ty;
        let (derived, reach) = (self.builder.node(result).range, self.builder.reach(result));
        if self.builder.is_revealed(result) || self.builder.is_guarded(result) {
            let message =
                format!("a `{name}` cannot rest on `reveal` or on an order, which only decryption completes");
            return self.fail(at, message, "return it as a Cipher, or use max, min and comparisons");
        }
        if !ty.holds(derived) {
            let message = format!("the range {derived} of this result passes that of `{name}`, {range}");
            let help = format!(
                "widen the type's #[range], or promise that it holds: bound(x, {:?}, {:?})",
                range.lo, range.hi
            );
            return self.fail(at, message, help);
        }
        if reach.within(range.widened(MARGIN * range.width())) != reach && !ty.holds(reach) {
            self.build(at).warn(
                format!(
                    "the errors of fits can carry this result to {reach}, past the range {range} of `{name}`"
                ),
                "widen the type's #[range], or ask those fits for more `bits`",
            );
        }
        self.marks.results.insert(position, ty);
        Ok(())
    }
}
