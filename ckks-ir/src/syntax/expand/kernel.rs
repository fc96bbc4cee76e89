//! A kernel's attributes, arguments and results.

use std::collections::{BTreeSet, HashMap};

use super::calls::Given;
use super::value::{Grouping, Value};
use super::{Expander, Flow, Frame, Stop};
use crate::diagnostic::{Diagnostic, Origin};
use crate::program::builder::Builder;
use crate::program::{
    DEFAULT_PRECISION, Interval, Kind, MAX_ELEMENTS, MAX_PRECISION, NodeId, Params, Program, Settings,
};
use crate::protection::Protection;
use crate::syntax::Checkpoints;
use crate::syntax::ast::{
    Attribute, AttributeContent, Definition, Expr, Item, Namespace, Parameter, Type, TypeForm,
};
use crate::syntax::names::Names;

/// The most arguments of a kernel, with groups counted by their members, and the most results.
const MAX_ARRAYS: usize = 4096;
/// The most elements of all arguments together.
const MAX_INPUT: usize = 4 * MAX_ELEMENTS;
const DEFAULT_RANGE: Interval = Interval::new(-1.0, 1.0);

pub struct Expanded {
    pub program: Program,
    /// The file's origin for each of the program's.
    pub origins: Vec<Origin>,
    pub protection: Protection,
    pub checkpoints: Checkpoints,
    /// The other items that the kernel depends on.
    pub used: BTreeSet<usize>,
}

pub struct Failure {
    pub errors: Vec<Diagnostic>,
    /// It ran into a limit, which took long enough not to try further kernels.
    pub exhausted: bool,
}

struct Choices {
    settings: Settings,
    protection: Protection,
    checkpoints: Checkpoints,
}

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

pub fn expand<'a>(names: &'a Names<'a>, kernel: &'a Item) -> Result<Expanded, Failure> {
    let mut expander = Expander {
        names,
        builder: Builder::default(),
        frame: Frame::new(kernel),
        returned: None,
        constants: HashMap::new(),
        used: BTreeSet::new(),
        errors: Vec::new(),
        steps: 0,
        depth: 0,
    };
    let flow = expander.kernel(kernel);
    match expander.recover(flow) {
        Ok(Some((results, Choices { settings, protection, checkpoints }))) if expander.errors.is_empty() => {
            let (program, origins) =
                expander.builder.finish(kernel.name.clone(), kernel.at, &results, settings);
            Ok(Expanded { program, origins, protection, checkpoints, used: expander.used })
        }
        _ => Err(Failure { exhausted: expander.is_exhausted(), errors: expander.errors }),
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
        let settings = Settings {
            precision: DEFAULT_PRECISION,
            precision_origin: kernel.at,
            params: Params::default(),
            params_origin: kernel.at,
        };
        let mut choices =
            Choices { settings, protection: Protection::default(), checkpoints: Checkpoints::default() };
        for attribute in &kernel.attributes {
            let flow = self.choose(attribute, &mut choices);
            self.recover(flow)?;
        }
        self.builder.precision = choices.settings.precision;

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
                kernel.at,
                "this kernel has nothing encrypted",
                "give it at least one `Cipher` argument",
            );
        }
        self.check_result_type(result)?;
        let (at, value) = self.run_body(body)?;
        let value = self.conform(at, result, value)?;
        let mut results = Vec::new();
        self.results(at, &value, &mut results)?;
        Ok((results, choices))
    }

    fn choose(&mut self, attribute: &'a Attribute, choices: &mut Choices) -> Flow<()> {
        let Choices { settings, protection, checkpoints } = choices;
        let at = attribute.at;
        match (attribute.name.as_str(), &attribute.content) {
            (_, AttributeContent::Protection(name)) => {
                *protection =
                    name.parse().or_else(|message: String| self.fail(at, message, "name one of them"))?;
            }
            ("precision", _) => {
                let [bits] = self.attribute(attribute, ["bits"], 1)?;
                (settings.precision, settings.precision_origin) =
                    (self.bits(&bits.ok_or(Stop::Reported)?)?, at);
            }
            ("params", _) => {
                let names =
                    ["log_n = ..", "levels = ..", "scale_bits = ..", "first_bits = ..", "insecure = .."];
                let [pins @ .., insecure] = self.attribute(attribute, names, 0)?;
                let pin = |(at, value): Given| {
                    self.natural(at, &value, "a parameter").map(|n| n.min(1 << 30) as u32)
                };
                let [log_n, levels, scale_bits, first_bits] = pins.map(|given| given.map(pin).transpose());
                let insecure = match insecure {
                    None => false,
                    Some((_, Value::Bool(insecure))) => insecure,
                    Some((at, other)) => {
                        return self.mismatch(at, "true or false", &other, "write `insecure` alone");
                    }
                };
                settings.params = Params {
                    log_n: log_n?,
                    levels: levels?,
                    scale_bits: scale_bits?,
                    first_bits: first_bits?,
                    insecure,
                };
                settings.params_origin = at;
            }
            ("checkpoints", _) => {
                // Constants that only this attribute reads must not enter the fingerprint.
                let (used, constants) = (self.used.clone(), self.constants.clone());
                let builder = std::mem::take(&mut self.builder);
                let chosen = self.checkpoints(attribute);
                (self.used, self.constants, self.builder) = (used, constants, builder);
                *checkpoints = chosen?;
            }
            _ => {}
        }
        Ok(())
    }

    fn checkpoints(&mut self, attribute: &'a Attribute) -> Flow<Checkpoints> {
        let [memory, rate] = self.attribute(attribute, ["memory_mib = ..", "faults_per_hour = .."], 0)?;
        let memory = memory.map(|(at, value)| self.natural(at, &value, "an amount of memory")).transpose()?;
        let rate = rate.map(|(at, value)| match self.number(at, &value, "a fault rate")?.real {
            rate @ 0.0.. => Ok(rate),
            _ => self.fail(at, "a fault rate cannot be negative", "use 0 or more"),
        });
        Ok(Checkpoints { memory_mib: memory.map(|mib| mib as u64), faults_per_hour: rate.transpose()? })
    }

    fn attribute<const N: usize>(
        &mut self,
        attribute: &'a Attribute,
        names: [&str; N],
        required: usize,
    ) -> Flow<[Option<Given>; N]> {
        let AttributeContent::Arguments(arguments) = &attribute.content else { return Err(Stop::Reported) };
        let mut given = self.arrange(attribute.at, &attribute.name, (&names, required), arguments)?;
        Ok(std::array::from_fn(|index| given[index].take()))
    }

    pub(super) fn bits(&self, (at, value): &Given) -> Flow<u32> {
        let bits = self.natural(*at, value, "a precision")?;
        if bits > MAX_PRECISION as usize {
            let message = format!("a precision of {bits} bits is out of reach");
            return self.fail(
                *at,
                message,
                format!("ask for less: an f64 itself has a limit of {MAX_PRECISION}"),
            );
        }
        Ok(bits as u32)
    }

    pub(super) fn declared_range(&mut self, attribute: &'a Attribute) -> Flow<Interval> {
        let [Some(lo), Some(hi)] = self.attribute(attribute, ["lo", "hi"], 2)? else {
            return Err(Stop::Reported);
        };
        let role = "the end of a range";
        let range = Interval::new(self.number(lo.0, &lo.1, role)?.real, self.number(hi.0, &hi.1, role)?.real);
        if !range.is_finite() {
            return self.fail(
                attribute.at,
                format!("the range {range} is empty"),
                "give the lower end first",
            );
        }
        Ok(range)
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
                this.declare_array(input, ty.at, *kind, lengths, inputs)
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
            TypeForm::Struct(name, lengths) => this.declare_struct(input, ty.at, name, lengths, inputs),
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
        lengths: &'a [Option<Expr>],
        inputs: &mut Inputs,
    ) -> Flow<Value> {
        let shape =
            lengths.iter().flatten().map(|length| self.length_of(length)).collect::<Flow<Vec<_>>>()?;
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

    fn check_result_type(&self, ty: &Type) -> Flow<()> {
        match &ty.form {
            TypeForm::Any | TypeForm::Array(Kind::Cipher, _) => Ok(()),
            TypeForm::Tuple(types) => types.iter().try_for_each(|ty| self.check_result_type(ty)),
            _ => self.fail(
                ty.at,
                "the result of a kernel must be a Cipher, or a tuple of them",
                "write Cipher<n>",
            ),
        }
    }

    /// Nested tuples give their arrays from left to right.
    fn results(&mut self, at: Origin, value: &Value, results: &mut Vec<NodeId>) -> Flow<()> {
        match value.as_tuple() {
            Some([]) => {
                self.fail(at, "this kernel has no result", "end the body with one, without a semicolon")
            }
            Some(members) => members.iter().try_for_each(|member| self.results(at, member, results)),
            None if results.len() == MAX_ARRAYS => self.fail(
                at,
                format!("this passes the limit of {MAX_ARRAYS} results"),
                "join some with concat",
            ),
            None => {
                let result = self.array(at, value)?;
                results.push(self.build(at).encrypted(result)?);
                Ok(())
            }
        }
    }
}
