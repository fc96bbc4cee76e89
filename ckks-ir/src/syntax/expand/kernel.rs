//! Expands one kernel, from its attributes to its results.

use std::collections::BTreeSet;

use super::attributes::Choices;
use super::value::Value;
use super::{Expander, Flow, Stop};
use crate::diagnostic::{Diagnostic, Origin};
use crate::program::builder::Finished;
use crate::program::{Kind, NodeId, Program};
use crate::protection::Protection;
use crate::syntax::Checkpoints;
use crate::syntax::ast::{Definition, Item, Type, TypeForm};
use crate::syntax::names::Names;

/// The most results of a kernel.
const MAX_RESULTS: usize = 4096;

pub struct Expanded {
    pub program: Program,
    /// The file's origin for each of the program's.
    pub origins: Vec<Origin>,
    pub callers: Vec<Option<Origin>>,
    pub warnings: Vec<Diagnostic>,
    pub protection: Protection,
    pub checkpoints: Checkpoints,
    /// The other items that the kernel depends on.
    pub used: BTreeSet<usize>,
    /// The same with coarse fits, if that is another program.
    pub coarser: Option<Box<Expanded>>,
}

pub struct Failure {
    pub errors: Vec<Diagnostic>,
    /// It ran into a limit, which took long enough not to try further kernels.
    pub exhausted: bool,
}

pub fn expand<'a>(names: &'a Names<'a>, kernel: &'a Item) -> Result<Expanded, Failure> {
    let coarse = || expand_with(names, kernel, true).0;
    match expand_with(names, kernel, false) {
        (Ok(sharp), true) => {
            let coarser = coarse().ok().filter(|coarse| coarse.program != sharp.program).map(Box::new);
            Ok(Expanded { coarser, ..sharp })
        }
        (Err(failure), true) => coarse().or(Err(failure)),
        (result, false) => result,
    }
}

/// Also says whether coarse fits might end otherwise.
fn expand_with<'a>(
    names: &'a Names<'a>,
    kernel: &'a Item,
    coarse: bool,
) -> (Result<Expanded, Failure>, bool) {
    let mut expander = Expander::new(names, kernel);
    expander.builder.coarse = coarse;
    let flow = expander.kernel(kernel);
    match expander.recover(flow) {
        Ok(Some((results, Choices { settings, protection, checkpoints }))) if expander.errors.is_empty() => {
            match expander.builder.finish(kernel.name.clone(), kernel.at, &results, settings) {
                Ok(Finished { mut program, warnings, origins, callers, sharpened }) => {
                    program.stored = expander.marks.finish(&program);
                    let (used, coarser) = (expander.used, None);
                    let expanded = Expanded {
                        program,
                        origins,
                        callers,
                        warnings,
                        protection,
                        checkpoints,
                        used,
                        coarser,
                    };
                    (Ok(expanded), sharpened)
                }
                // Only closer fits can run out of work at the end.
                Err(error) => (Err(Failure { errors: vec![error], exhausted: true }), true),
            }
        }
        _ => {
            let exhausted = expander.is_exhausted();
            (Err(Failure { exhausted, errors: expander.errors }), expander.builder.sharpened)
        }
    }
}

impl<'a> Expander<'a> {
    fn kernel(&mut self, kernel: &'a Item) -> Flow<(Vec<NodeId>, Choices)> {
        let Definition::Function { parameters, result, body, .. } = &kernel.definition else {
            return Err(Stop::Reported);
        };
        if kernel.generics > 0 {
            return self.fail(
                kernel.at,
                "a kernel cannot be generic",
                "make it a helper, and call that from a kernel",
            );
        }
        let choices = self.choices(kernel)?;
        self.builder.precision = choices.settings.precision;
        self.declare_all(kernel.at, parameters)?;
        self.check_result_type(result)?;
        let (at, value) = self.run_body(body)?;
        let value = self.conform(at, result, value)?;
        let mut results = Vec::new();
        self.results(at, Some(result), &value, &mut results)?;
        Ok((results, choices))
    }

    fn check_result_type(&self, ty: &Type) -> Flow<()> {
        match &ty.form {
            TypeForm::Any | TypeForm::Array(Kind::Cipher, _) => Ok(()),
            TypeForm::Named(..) if self.names.stored(ty).is_some() => Ok(()),
            TypeForm::Tuple(types) => types.iter().try_for_each(|ty| self.check_result_type(ty)),
            _ => self.fail(
                ty.at,
                "the result of a kernel must be a Cipher, or a tuple of them",
                "write Cipher<n>",
            ),
        }
    }

    /// Nested tuples give their arrays from left to right.
    fn results(
        &mut self,
        at: Origin,
        ty: Option<&Type>,
        value: &Value,
        results: &mut Vec<NodeId>,
    ) -> Flow<()> {
        match value.as_tuple() {
            Some([]) => {
                self.fail(at, "this kernel has no result", "end the body with one, without a semicolon")
            }
            Some(members) => {
                let types =
                    if let Some(Type { form: TypeForm::Tuple(types), .. }) = ty { &types[..] } else { &[] };
                let mut members = members.iter().enumerate();
                members.try_for_each(|(index, member)| self.results(at, types.get(index), member, results))
            }
            None if results.len() == MAX_RESULTS => self.fail(
                at,
                format!("this passes the limit of {MAX_RESULTS} results"),
                "join some with concat",
            ),
            None => {
                let result = self.array(at, value)?;
                let result = self.build(at).encrypted(result)?;
                if let Some(stored) = ty.map_or(Ok(None), |ty| self.stored_type(ty))? {
                    self.store(at, results.len(), result, stored)?;
                }
                results.push(result);
                Ok(())
            }
        }
    }
}
