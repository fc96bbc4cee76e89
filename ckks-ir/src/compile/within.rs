//! Compiles one kernel within a context that is given, or says why it cannot run there.

use super::compiled::Compiled;
use super::goals::{goals, sharpened};
use super::passes::{Lowered, finish, invalid, passes};
use crate::diagnostic::Diagnostic;
use crate::levels::{Choice, Limits, Misfit, Search};
use crate::program::{Kind, MAX_NODES, Node, NodeId, Op, Params, Program};
use crate::stored::{Context, Format};

const NEW_KEYS: &str = "or make new keys, under which stored values must be encrypted again";

/// It depends on nothing else, so whoever holds the same program and context gets the same circuit.
pub fn within(program: &Program, context: &Context) -> Result<Compiled, Diagnostic> {
    program.verify().map_err(invalid(program, "program"))?;
    context.verify().map_err(invalid(program, "context"))?;
    check_pins(program, context)?;
    let attempt = |program: &Program| {
        let lowered = passes(program, context.parameters.log_n)?;
        emit(program, &lowered, &choose(program, &lowered, context)?, context)
    };
    let program = as_precise_as_its_types(program);
    attempt(&program)
        .or_else(|refusal| as_wide_as_its_types(program).map_or(Err(refusal), |wide| attempt(&wide)))
}

/// A result that fills little of its type's range may need a finer scale than the type has. Then it is
/// as precise as that whole range allows. `None` if no result is narrower than its type.
fn as_wide_as_its_types(mut program: Program) -> Option<Program> {
    let count = program.nodes.len();
    for (index, result) in program.results.iter_mut().enumerate() {
        let node = &program.nodes[result.index()];
        let wider =
            program.stored.result(index).filter(|stored| stored.range.magnitude() > node.range.magnitude());
        if let Some(stored) = wider {
            let wide = Node { op: Op::Reshape(*result), range: stored.range, ..node.clone() };
            *result = NodeId(program.nodes.len() as u32);
            program.nodes.push(wide);
        }
    }
    (count + 1..=MAX_NODES).contains(&program.nodes.len()).then_some(program)
}

/// A kernel that writes a type does so at that type's precision.
pub fn as_precise_as_its_types(program: &Program) -> Program {
    let written = (0..program.results.len()).filter_map(|index| program.stored.result(index));
    let mut raised = program.clone();
    raised.settings.precision =
        written.map(|stored| stored.precision).fold(program.settings.precision, u32::max);
    raised
}

pub fn choose(program: &Program, lowered: &Lowered, context: &Context) -> Result<Choice, Diagnostic> {
    let (formats, precision) = (formats(program, context)?, program.settings.precision);
    let pins = Params { scale_bits: Some(context.level_bits), ..Params::default() };
    let limits = Limits { log_n: context.parameters.log_n, pins, unlimited: true };
    let fit = |goal| {
        Some(Search::new(&lowered.analysis, &limits, goal, precision.into())?.within(context, &formats))
    };
    let mut misfit = None;
    for attempt in goals(precision, precision, lowered.analysis.has_bounds()).filter_map(fit) {
        match attempt {
            Ok(choice) => {
                let sharper =
                    |goal, _, most| fit(goal)?.ok().filter(|found: &Choice| found.chain.cost <= most);
                return Ok(sharpened(choice, sharper));
            }
            Err(why) => misfit = Some(why),
        }
    }
    Err(refusal(program, misfit))
}

pub fn emit(
    program: &Program,
    lowered: &Lowered,
    choice: &Choice,
    context: &Context,
) -> Result<Compiled, Diagnostic> {
    let compiled = Compiled { context: Some(context.clone()), ..finish(program, lowered, choice)? };
    compiled.verify_storage().map_err(invalid(program, "circuit"))?;
    Ok(compiled)
}

fn formats(program: &Program, context: &Context) -> Result<Vec<Format>, Diagnostic> {
    if program.stored.is_empty() {
        let message = format!("`{}` takes and returns no `pub type`, so it shares no keys", program.name);
        return Err(Diagnostic::new(program.origin, message, "make keys of its own for it"));
    }
    let format = |stored| {
        let format = context.format(stored);
        if format.is_of(stored) {
            return Ok(format);
        }
        let [was, is] = [&format.shape, &stored.shape].map(|shape| Kind::Cipher.with_shape(shape));
        let message = format!(
            "these keys hold `{}` as {was} in {}, and it is now {is} in {}",
            stored.name, format.range, stored.range
        );
        Err(Diagnostic::new(
            program.origin,
            message,
            format!("restore it and give the new type another name, {NEW_KEYS}"),
        ))
    };
    program.stored.types.iter().map(format).collect()
}

fn check_pins(program: &Program, context: &Context) -> Result<(), Diagnostic> {
    let (pins, parameters) = (program.settings.params, &context.parameters);
    let first_bits = libm::round(libm::log2(parameters.primes[0] as f64)) as u32;
    let chain = (context.top + context.design().map_or(0, |design| design.upper_bits().len())) as u32;
    // Without a bootstrap, a base that was left to the compiler counts as one prime.
    let merged = context.bootstrap.is_none() && pins.first_bits.is_none();
    let levels = chain - if merged { context.floor as u32 } else { 1 };
    let fixed = [
        ("log_n", pins.log_n, parameters.log_n),
        ("levels", pins.levels, levels),
        ("scale_bits", pins.scale_bits, context.level_bits),
        ("first_bits", pins.first_bits.filter(|&bits| bits > parameters.log_n + 10), first_bits),
    ];
    let (message, help) = match fixed.into_iter().find(|&(_, pin, value)| pin.is_some_and(|pin| pin != value))
    {
        Some((name, _, value)) => (format!("these keys have `{name} = {value}`"), "pin that or nothing"),
        None if parameters.insecure && !pins.insecure => {
            ("these keys waive 128-bit security".into(), "add `insecure`")
        }
        None => return Ok(()),
    };
    Err(Diagnostic::new(program.settings.params_origin, message, format!("{help}, {NEW_KEYS}")))
}

/// With no misfit, the precision is out of reach of any parameters.
fn refusal(program: &Program, misfit: Option<Misfit>) -> Diagnostic {
    let (name, precision) = (&program.name, program.settings.precision);
    let (message, help) = match misfit {
        Some(Misfit::Scale { stored, bits }) => (
            format!(
                "at a precision of {precision} bits, `{name}` needs `{}` held {} bits more precisely than these keys hold it",
                program.stored.types[stored].name,
                libm::ceil(bits)
            ),
            "lower #[precision]",
        ),
        Some(Misfit::Levels(more)) => (
            format!(
                "`{name}` needs {more} more level{} than these keys leave it",
                if more == 1 { "" } else { "s" }
            ),
            "take fewer products in a row or lower #[precision]",
        ),
        Some(Misfit::Bootstrap) => {
            (format!("`{name}` bootstraps, and these keys have no primes for that"), "leave out `bootstrap`")
        }
        Some(Misfit::Keys) => {
            (format!("these keys have too few special primes for `{name}`"), "take fewer products in a row")
        }
        Some(Misfit::Precision) | None => (
            format!("a precision of {precision} bits is out of reach for `{name}` under these keys"),
            "lower #[precision] or narrow its ranges with `bound`",
        ),
    };
    Diagnostic::new(program.origin, message, format!("{help}, {NEW_KEYS}"))
}
