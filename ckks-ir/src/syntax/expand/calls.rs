//! Matches the arguments of a call to parameters, and inlines helpers.

use super::builtins::builtin;
use super::value::{Given, Value};
use super::{Expander, Flow, Stop};
use crate::diagnostic::Origin;
use crate::syntax::ast::{Argument, Call, Definition, Expr, Namespace, Parameter};

impl<'a> Expander<'a> {
    pub(super) fn call(&mut self, at: Origin, call: &'a Call) -> Flow<Value> {
        match self.names.find(Namespace::Function, &call.name) {
            Some(helper) => self.inline(at, helper, call),
            None => self.call_builtin(at, builtin(&call.name).ok_or(Stop::Reported)?, call),
        }
    }

    /// Evaluates arguments, and puts each in the place of its parameter. The first `required` must be given.
    pub(super) fn arrange(
        &mut self,
        at: Origin,
        name: &str,
        (parameters, required): (&[&str], usize),
        arguments: &'a [Argument],
    ) -> Flow<Vec<Option<Given>>> {
        let usage = || format!("write {name}({})", parameters.join(", "));
        let mut given = vec![None; parameters.len()];
        let mut unnamed = 0..parameters.len();
        for Argument { name: label, value } in arguments {
            let place = match label {
                Some(label) => {
                    parameters.iter().position(|parameter| parameter.trim_end_matches(" = ..") == label)
                }
                None => unnamed.next().filter(|&place| !parameters[place].ends_with(" = ..")),
            };
            let message = match (place, label) {
                (Some(place), _) if given[place].is_none() => {
                    given[place] = Some((value.at, self.evaluate(value)?));
                    continue;
                }
                (Some(place), _) => format!("`{name}` is given `{}` twice", parameters[place]),
                (None, Some(label)) => format!("`{name}` has no argument `{label}`"),
                (None, None) => format!("too many arguments for `{name}`"),
            };
            return self.fail(value.at, message, usage());
        }
        match given[..required].iter().position(Option::is_none) {
            Some(missing) => {
                self.fail(at, format!("`{name}` is missing the argument `{}`", parameters[missing]), usage())
            }
            None => Ok(given),
        }
    }

    fn inline(&mut self, at: Origin, index: usize, call: &'a Call) -> Flow<Value> {
        let item = &self.names.items[index];
        let Definition::Function { parameters, result, body, .. } = &item.definition else {
            return Err(Stop::Reported);
        };
        let names: Vec<&str> =
            parameters.iter().map(|parameter| parameter.name.as_deref().unwrap_or("_")).collect();
        let given = self.arrange(at, &item.name, (&names, names.len()), &call.arguments)?;
        let generics = self.generics(at, index, &call.generics)?;
        self.builder.enter_helper(at);
        let value = self.inside(at, index, |this| {
            this.frame.slots[..generics.len()].clone_from_slice(&generics);
            this.receive(parameters, given.into_iter().flatten().collect())?;
            let (at, value) = this.run_body(body)?;
            this.conform(at, result, value)
        });
        self.builder.leave_helper();
        value
    }

    /// The generic lengths that a call or a type spells out.
    pub(super) fn generics(
        &mut self,
        at: Origin,
        index: usize,
        lengths: &'a [Option<Expr>],
    ) -> Flow<Vec<Value>> {
        let item = &self.names.items[index];
        if !lengths.is_empty() && lengths.len() != item.generics {
            let message = format!(
                "`{}` takes {} generic lengths, but {} are given",
                item.name,
                item.generics,
                lengths.len()
            );
            return self.fail(at, message, "give one for each");
        }
        let length = |length: &'a Option<Expr>| {
            length.as_ref().map_or(Ok(Value::Unset), |n| self.length_of(n).map(Value::integer))
        };
        lengths.iter().map(length).collect()
    }

    fn receive(&mut self, parameters: &'a [Parameter], given: Vec<Given>) -> Flow<()> {
        parameters.iter().zip(&given).for_each(|(parameter, (_, value))| self.infer(&parameter.ty, value));
        for (parameter, (at, value)) in parameters.iter().zip(given) {
            let mut value = self.conform(at, &parameter.ty, value)?;
            // Only a kernel's inputs can be checked, so on a helper a range is a promise.
            if let Some(attribute) = &parameter.range {
                let (promise, x) = (self.declared_range(attribute)?, self.array(at, &value)?);
                let bounded = self.build(at).bound(x, promise)?;
                value = self.wrap(bounded);
            }
            self.bind(&parameter.pattern, value)?;
        }
        Ok(())
    }
}
