//! Declares a kernel's arguments, with groups taken apart into their arrays.

use std::collections::BTreeSet;

use super::attributes::DEFAULT_RANGE;
use super::value::{Grouping, Value};
use super::{Expander, Flow, Stop};
use crate::diagnostic::Origin;
use crate::program::{Interval, Kind, MAX_ELEMENTS};
use crate::syntax::ast::{Definition, Expr, Namespace, Parameter, Type, TypeForm};

/// The most arguments of a kernel, with groups counted by their members.
const MAX_ARRAYS: usize = 4096;
/// The most elements of all arguments together.
const MAX_INPUT: usize = 4 * MAX_ELEMENTS;

/// The arguments declared so far.
#[derive(Default)]
struct Inputs {
    names: BTreeSet<String>,
    elements: usize,
    has_cipher: bool,
}

/// An argument, or a member of a group.
#[derive(Clone, Copy)]
struct Input<'n> {
    name: &'n str,
    at: Origin,
    range: Interval,
}

impl<'a> Expander<'a> {
    pub(super) fn declare_all(&mut self, kernel: Origin, parameters: &'a [Parameter]) -> Flow<()> {
        let mut inputs = Inputs::default();
        let mut complete = true;
        for parameter in parameters {
            let value = self.input(parameter, "", DEFAULT_RANGE, &mut inputs);
            match self.recover(value)? {
                Some(value) => self.bind(&parameter.pattern, value)?,
                None => complete = false,
            }
        }
        if !complete {
            return Err(Stop::Reported);
        }
        if !inputs.has_cipher {
            return self.fail(
                kernel,
                "this kernel has nothing encrypted",
                "give it at least one `Cipher` argument",
            );
        }
        Ok(())
    }

    /// Declares an argument, or a field of the group whose name and range are given.
    fn input(
        &mut self,
        parameter: &'a Parameter,
        prefix: &str,
        range: Interval,
        inputs: &mut Inputs,
    ) -> Flow<Value> {
        let Some(name) = &parameter.name else {
            return self.fail(
                parameter.at,
                "an argument of a kernel needs a name",
                "inputs are given by name",
            );
        };
        if let (Some(attribute), Some(_)) = (&parameter.range, self.names.stored(&parameter.ty)) {
            let help = "put #[range] before its `pub type`, or narrow it in the body with bound(x, lo, hi)";
            return self.fail(attribute.at, "a stored argument has the range of its type", help);
        }
        let range = parameter.range.as_ref().map_or(Ok(range), |attribute| self.declared_range(attribute))?;
        self.declare(
            Input { name: &format!("{prefix}{name}"), at: parameter.at, range },
            &parameter.ty,
            inputs,
        )
    }

    fn declare(&mut self, input: Input, ty: &'a Type, inputs: &mut Inputs) -> Flow<Value> {
        let numbered = |this: &mut Self, (index, ty): (usize, &'a Type), inputs: &mut Inputs| {
            this.declare(Input { name: &format!("{}_{index}", input.name), ..input }, ty, inputs)
        };
        self.nested(ty.at, |this| match &ty.form {
            TypeForm::Array(kind, lengths) if !lengths.is_empty() && lengths.iter().all(Option::is_some) => {
                let shape =
                    lengths.iter().flatten().map(|length| this.length_of(length)).collect::<Flow<_>>()?;
                this.declare_array(input, ty.at, *kind, shape, inputs)
            }
            TypeForm::Tuple(types) => {
                let members = types
                    .iter()
                    .enumerate()
                    .map(|member| numbered(this, member, inputs))
                    .collect::<Flow<_>>()?;
                this.group(ty.at, Grouping::Tuple, members)
            }
            TypeForm::List(element, Some(length)) => {
                let indices = 0..this.length_of(length)?;
                let members =
                    indices.map(|index| numbered(this, (index, element), inputs)).collect::<Flow<_>>()?;
                this.group(ty.at, Grouping::List, members)
            }
            TypeForm::Named(name, lengths) => {
                let Some(stored) = this.stored_type(ty)? else {
                    return this.declare_struct(input, ty.at, name, lengths, inputs);
                };
                let (input, shape) = (Input { range: stored.range, ..input }, stored.shape.clone());
                this.marks.arguments.insert(this.builder.argument_count(), stored);
                this.declare_array(input, ty.at, Kind::Cipher, shape, inputs)
            }
            _ => {
                let help = "write Cipher<3> for what is encrypted, or Plain<3> for what the server supplies";
                this.fail(
                    ty.at,
                    "an argument of a kernel must be a Cipher or a Plain, with every length",
                    help,
                )
            }
        })
    }

    fn declare_array(
        &mut self,
        input: Input,
        at: Origin,
        kind: Kind,
        shape: Vec<usize>,
        inputs: &mut Inputs,
    ) -> Flow<Value> {
        self.build(at).check_shape(&shape)?;
        if !inputs.names.insert(input.name.to_owned()) {
            return self.fail(
                input.at,
                format!("the argument `{}` is declared twice", input.name),
                "rename one",
            );
        }
        inputs.elements += shape.iter().product::<usize>();
        inputs.has_cipher |= kind == Kind::Cipher;
        if inputs.names.len() > MAX_ARRAYS || inputs.elements > MAX_INPUT {
            let message =
                format!("the arguments pass the limit of {MAX_ARRAYS} arrays or {MAX_INPUT} elements");
            return self.fail(input.at, message, "split the kernel");
        }
        Ok(Value::Array(self.build(input.at).argument(input.name.to_owned(), kind, shape, input.range)?))
    }

    fn declare_struct(
        &mut self,
        input: Input,
        at: Origin,
        name: &str,
        lengths: &'a [Option<Expr>],
        inputs: &mut Inputs,
    ) -> Flow<Value> {
        let index = self.names.find(Namespace::Type, name).ok_or(Stop::Reported)?;
        let item = &self.names.items[index];
        let Definition::Struct(fields) = &item.definition else { return Err(Stop::Reported) };
        if lengths.iter().flatten().count() != item.generics {
            let help = format!("write {name}<{}>", item.locals[..item.generics].join(", "));
            return self.fail(at, format!("`{name}` takes {} generic lengths", item.generics), help);
        }
        let generics = self.generics(at, index, lengths)?;
        self.inside(at, index, |this| {
            this.frame.slots[..generics.len()].clone_from_slice(&generics);
            let prefix = format!("{}_", input.name);
            let members = fields.iter().map(|field| this.input(field, &prefix, input.range, inputs));
            let members = members.chain(generics.into_iter().map(Ok)).collect::<Flow<_>>()?;
            this.group(at, Grouping::Struct(index), members)
        })
    }
}
