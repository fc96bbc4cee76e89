//! What attributes ask for.

use super::value::{Given, Value};
use super::{Expander, Flow, Stop};
use crate::program::{DEFAULT_PRECISION, Interval, MAX_PRECISION, Params, Settings};
use crate::protection::Protection;
use crate::syntax::Checkpoints;
use crate::syntax::ast::{Attribute, AttributeContent, Item};

/// Of an argument or a stored type that declares none.
pub const DEFAULT_RANGE: Interval = Interval::new(-1.0, 1.0);

pub struct Choices {
    pub settings: Settings,
    pub protection: Protection,
    pub checkpoints: Checkpoints,
}

impl<'a> Expander<'a> {
    pub(super) fn choices(&mut self, kernel: &'a Item) -> Flow<Choices> {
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
        Ok(choices)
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
}
