//! How a built-in function reads its arguments.

use crate::approximation::MAX_DEGREE;
use crate::diagnostic::Origin;
use crate::program::NodeId;
use crate::program::builder::{Accuracy, Builder, Built};
use crate::syntax::expand::value::{Given, Value};
use crate::syntax::expand::{Expander, Flow, Stop};

/// One call of a built-in function. Arguments are found by the place of their parameter.
pub(super) struct Invocation<'e, 'a> {
    pub expander: &'e mut Expander<'a>,
    pub name: &'static str,
    pub parameters: &'static [&'static str],
    pub at: Origin,
    pub given: Vec<Option<Given>>,
}

impl Invocation<'_, '_> {
    pub fn has(&self, place: usize) -> bool {
        self.given[place].is_some()
    }

    /// The place of a parameter, if its argument is given.
    pub fn named(&self, name: &str) -> Option<usize> {
        let is_named = |parameter: &&str| parameter.trim_end_matches(" = ..") == name;
        self.parameters.iter().position(is_named).filter(|&place| self.has(place))
    }

    /// Takes the place of a required argument, or of one that is known to be there.
    pub fn get(&self, place: usize) -> Flow<Given> {
        self.given[place].clone().ok_or(Stop::Reported)
    }

    pub fn role(&self, place: usize) -> String {
        format!("`{}` of `{}`", self.parameters[place].trim_end_matches(" = .."), self.name)
    }

    pub fn array(&mut self, place: usize) -> Flow<NodeId> {
        let (at, value) = self.get(place)?;
        self.expander.array(at, &value)
    }

    pub fn array_or(&mut self, place: usize, default: f64) -> Flow<NodeId> {
        if self.has(place) { self.array(place) } else { Ok(self.builder().scalar(default)?) }
    }

    pub fn real(&self, place: usize) -> Flow<f64> {
        let (at, value) = self.get(place)?;
        Ok(self.expander.number(at, &value, &self.role(place))?.real)
    }

    pub fn natural_or(&self, place: usize, default: usize) -> Flow<usize> {
        self.given[place]
            .as_ref()
            .map_or(Ok(default), |(at, value)| self.expander.natural(*at, value, &self.role(place)))
    }

    /// One whole number, or a list or tuple of them.
    pub fn wholes(&mut self, place: usize) -> Flow<Vec<i64>> {
        let ((at, value), role) = (self.get(place)?, self.role(place));
        self.expander
            .members(at, &value)?
            .iter()
            .map(|member| self.expander.whole(at, member, &role))
            .collect()
    }

    /// Axes of an array of this rank, each once. A negative one counts from the last.
    pub fn axes(&mut self, place: usize, x: NodeId, rank: usize) -> Flow<Vec<usize>> {
        let (given, rank) = (self.wholes(place)?, rank as i64);
        if given.is_empty() || given.iter().any(|axis| !(-rank..rank).contains(axis)) {
            let message = format!("this is not an axis of {}", self.builder().describe(x));
            return self.refuse(place, message, format!("its axes are 0..{rank}"));
        }
        let mut axes = Vec::new();
        for axis in given.into_iter().map(|axis| axis.rem_euclid(rank) as usize) {
            if !axes.contains(&axis) {
                axes.push(axis);
            }
        }
        Ok(axes)
    }

    /// The one axis that the argument `axis` names, if it is given.
    pub fn axis(&mut self, x: NodeId) -> Flow<Option<usize>> {
        let (Some(place), rank) = (self.named("axis"), self.builder().shape(x).len()) else {
            return Ok(None);
        };
        match self.axes(place, x, rank)?[..] {
            [axis] => Ok(Some(axis)),
            _ => self.refuse(place, format!("`{}` takes one axis", self.name), "give one number"),
        }
    }

    pub fn builder(&mut self) -> &mut Builder {
        self.expander.build(self.at)
    }

    pub fn build(&mut self, make: impl FnOnce(&mut Builder) -> Built) -> Flow<Value> {
        let id = make(self.builder())?;
        Ok(self.expander.wrap(id))
    }

    pub fn unary(&mut self, make: impl FnOnce(&mut Builder, NodeId) -> Built) -> Flow<Value> {
        let x = self.array(0)?;
        self.build(|builder| make(builder, x))
    }

    pub fn binary(&mut self, make: impl FnOnce(&mut Builder, NodeId, NodeId) -> Built) -> Flow<Value> {
        let (a, b) = (self.array(0)?, self.array(1)?);
        self.build(|builder| make(builder, a, b))
    }

    /// Reads `bits` and `degree`.
    pub fn accuracy(&self) -> Flow<Option<Accuracy>> {
        match (self.named("bits"), self.named("degree")) {
            (Some(_), Some(degree)) => self.refuse(degree, "`bits` and `degree` are both given", "keep one"),
            (_, Some(degree)) => match self.natural_or(degree, 0)? {
                asked @ 1..=MAX_DEGREE => Ok(Some(Accuracy::Degree(asked))),
                asked => self.refuse(
                    degree,
                    format!("degree {asked} is beyond the limit"),
                    format!("use 1 to {MAX_DEGREE}"),
                ),
            },
            _ => Ok(self.bits()?.map(Accuracy::Bits)),
        }
    }

    pub fn bits(&self) -> Flow<Option<u32>> {
        self.named("bits").map(|place| self.expander.bits(&self.get(place)?)).transpose()
    }

    pub fn gap(&self) -> Flow<Option<f64>> {
        let read = |place| match self.real(place)? {
            gap if gap > 0.0 => Ok(gap),
            _ => self.refuse(place, "a gap must be above zero", "give the least difference that matters"),
        };
        self.named("gap").map(read).transpose()
    }

    /// An error on one argument.
    pub fn refuse<T>(&self, place: usize, message: impl Into<String>, help: impl Into<String>) -> Flow<T> {
        self.expander.fail(self.given[place].as_ref().map_or(self.at, |given| given.0), message, help)
    }
}
