//! The view of a plan, and each format of it.

mod browser;

use std::collections::BTreeSet;
use std::io::Write;
use std::process::{Command, Stdio};

use ckks_runtime::{Plan, Protection};
use serde_json::Value;

use super::dot::Dot;
use super::text::Text;
use super::view::{Detail, Routine, View};
use super::words;

const AWKWARD: &str = r#"</script><script>document.title = "ran"</script><!-- <b>&amp;</b> \N "]; x -> y \"#;

const LAYERS: &str = "\
/// Two layers.
pub fn layers(x: Cipher<64>, w: Plain<64, 64>) -> Cipher<64> {
    // Nothing happens on this line.
    let mixed = matvec(w, x);
    mixed * rotate(mixed, 1)
}";

/// Line 9 calls the same helpers as line 10, on a larger matrix.
const HELPERS: &str = "\
fn activate(x: Cipher) -> Cipher {
    square(x)
}
fn layer(x: Cipher, w: Plain) -> Cipher {
    let mixed = matvec(w, x);
    activate(mixed)
}
pub fn net(#[range(0.0, 0.1)] x: Cipher<64>, a: Plain<16, 64>, b: Plain<2, 16>) -> Cipher<2> {
    let hidden = layer(x, a);
    layer(hidden, b)
}";

fn compile(source: &str) -> Plan {
    Plan::compile(source, "test.ckks", None).unwrap()
}

fn view(source: &str, mode: Protection, detail: Detail) -> View {
    View::of(&compile(source).with_protection(mode).unwrap(), detail)
}

fn sealed(source: &str) -> View {
    view(source, Protection::Sealed, Detail::Folded)
}

fn awkward() -> View {
    sealed(&format!(
        "/// {AWKWARD}\npub fn k(x: Cipher<2>) -> Cipher<2> {{\n    x * /* {AWKWARD} \u{1b}[2J */ x\n}}"
    ))
}

/// Bootstraps all through a loop, and a function.
fn deep(rounds: usize) -> String {
    format!(
        "#[precision(10)]
        pub fn deep(#[range(0.0, 1.0)] x: Cipher<8>) -> Cipher<8> {{
            let mut y = x;
            for i in 0..{rounds} {{
                y = bound(y * rotate(y, 1), 0.0, 1.0);
            }}
            sigmoid(y)
        }}"
    )
}

#[test]
fn text_opens_with_the_overview_and_names_each_decision() {
    let text = Text(&sealed(LAYERS)).to_string();
    let titles = ["Parameters", "Precision", "Bootstraps", "Keys", "Memory", "Time", "Checks", "Recovery"];
    let opening: Vec<&str> = text.lines().take(20).collect();
    for title in titles {
        assert!(opening.iter().any(|line| line.starts_with(title)), "{title} in\n{text}");
    }
    for words in
        ["128-bit security", "20 bits, end to end", "BConv → NTT", "fused: vectors match", "segment 0"]
    {
        assert!(text.contains(words), "{words} in\n{text}");
    }
}

#[test]
fn only_sealed_leaves_nothing_uncovered() {
    for &mode in Protection::ALL {
        let text = Text(&view(LAYERS, mode, Detail::Folded)).to_string();
        assert_eq!(text.contains("Uncovered       nothing"), mode == Protection::Sealed, "{text}");
        assert_eq!(
            text.contains("the operator is not checked"),
            matches!(mode, Protection::Partial | Protection::None)
        );
    }
}

#[test]
fn insecure_parameters_are_called_so() {
    let source = "#[params(log_n = 10, insecure)] pub fn k(x: Cipher<2>) -> Cipher<2> { x * x }";
    let text = Text(&sealed(source)).to_string();
    assert!(text.contains("INSECURE") && !text.contains("128-bit security"), "{text}");
}

#[test]
fn a_deep_kernel_stays_short_and_tells_of_its_bootstraps_and_fits() {
    let view = sealed(&deep(200));
    let text = Text(&view).to_string();
    assert!(text.lines().count() < 160, "{text}");
    assert!(view.bootstraps.count > 1 && view.bootstraps.failure_log2.unwrap() < -40.0);
    assert_eq!(view.run.stages.iter().map(|stage| stage.bootstraps).sum::<u64>(), view.bootstraps.count);
    for words in ["line 7: sigmoid on [", "degree", "fails is below 2^-", "bootstraps for", "--all"] {
        assert!(text.contains(words), "{words} in\n{text}");
    }
}

#[test]
fn a_line_is_charged_for_just_its_own_calls_of_a_helper() {
    let inlined =
        "pub fn net(#[range(0.0, 0.1)] x: Cipher<64>, a: Plain<16, 64>, b: Plain<2, 16>) -> Cipher<2> {
        let hidden = square(matvec(a, x));
        square(matvec(b, hidden))
    }";
    let seconds = |view: &View, line| {
        let line = view.run.lines.iter().find(|known| known.line == line).unwrap();
        [line.cost.seconds, line.cost.check_seconds, line.helper_seconds].map(|time| (time * 1e9).round())
    };
    let saved = Plan::from_bytes(&compile(HELPERS).to_bytes().unwrap()).unwrap();
    let (helpers, inlined) = (View::of(&saved, Detail::Folded), sealed(inlined));
    for (call, direct) in [(9, 2), (10, 3)] {
        let [time, checks, in_helpers] = seconds(&inlined, direct);
        assert!(time > 0.0 && checks > 0.0 && in_helpers == 0.0);
        assert_eq!(seconds(&helpers, call), [time, checks, time]);
    }
    assert_ne!(seconds(&helpers, 9), seconds(&helpers, 10));
    assert_eq!(seconds(&helpers, 6)[0], seconds(&helpers, 2)[0]);
}

#[test]
fn the_four_phases_make_up_each_bootstrap() {
    let view = sealed(&deep(60));
    assert!(view.bootstraps.count > 1);
    for stage in &view.run.stages {
        let shapes = &stage.bootstrap_shapes;
        assert_eq!(shapes.iter().map(|shape| shape.count).sum::<u64>(), stage.bootstraps);
        let seconds: f64 = shapes.iter().map(|shape| shape.count as f64 * shape.seconds).sum();
        assert!(shapes.is_empty() || (seconds / stage.seconds - 1.0).abs() < 1e-9);
        for shape in shapes {
            let [down, raise, up, sine] = &shape.phases[..] else { panic!("{shape:?}") };
            assert_eq!((down.towers_out, raise.towers_in), (1, 1));
            assert_eq!(raise.routines.iter().map(|each| each.calls).sum::<u64>(), 3);
            assert!(raise.towers_out > up.towers_out && up.towers_out > sine.towers_out);
        }
    }
}

#[test]
fn folding_loses_no_node_and_no_decision() {
    let decisions = |routine: &Routine| {
        let ends = |from: usize, to: usize| (routine.nodes[from].label(), routine.nodes[to].label());
        routine
            .edges
            .iter()
            .map(|edge| (ends(edge.from, edge.to), edge.verdict.clone()))
            .collect::<BTreeSet<_>>()
    };
    // The square keeps the client from making the rotations, so the server has baby and giant steps.
    let source = "pub fn k(x: Cipher<128>, w: Plain<128, 128>) -> Cipher<128> { matvec(w, x * x) }";
    for mode in [Protection::Sealed, Protection::Paper] {
        let [folded, all] = [Detail::Folded, Detail::All].map(|detail| view(source, mode, detail).routines);
        assert!(folded.iter().zip(&all).any(|(folded, all)| 2 * folded.nodes.len() < all.nodes.len()));
        for (folded, all) in folded.iter().zip(&all) {
            assert_eq!(folded.nodes.iter().map(|node| node.count).sum::<u64>(), all.nodes.len() as u64);
            let edges = |routine: &Routine| routine.edges.iter().map(|edge| edge.count).sum::<u64>();
            assert_eq!((edges(folded), decisions(folded)), (edges(all), decisions(all)));
        }
    }
}

#[test]
fn json_agrees_with_the_schedule_and_with_real_files() {
    let plan = compile(LAYERS);
    let json: Value = serde_json::from_str(&View::of(&plan, Detail::All).to_json()).unwrap();
    let schedule = plan.as_ir().schedule();
    assert_eq!(json["schedule"].as_array().unwrap().len(), schedule.calls.len());
    assert_eq!(json["checks"]["after_fusion"], schedule.checks().after_fusion);
    assert!(json["checks"]["after_fusion"].as_u64() < json["checks"]["before_fusion"].as_u64());
    assert!(json["resources"]["memory_bytes"].as_u64() > json["files"]["eval_keys_bytes"].as_u64());
    assert!(json["resources"]["cores"].as_u64() >= Some(1));

    let key = ckks_runtime::SecretKey::generate(&plan).unwrap();
    let mut keys = Vec::new();
    key.eval_keys().unwrap().write_to(&mut keys).unwrap();
    assert_eq!(json["files"]["eval_keys_bytes"], keys.len());
    assert_eq!(json["files"]["request_bytes"], key.encrypt(&[("x", &[0.0; 64])]).unwrap().as_bytes().len());
}

#[test]
fn users_text_stays_text() {
    let view = awkward();
    let json: Value = serde_json::from_str(&view.to_json()).unwrap();
    assert_eq!(json["kernel"]["docs"][0].as_str().unwrap().trim(), AWKWARD);
    assert!(!Text(&view).to_string().contains('\u{1b}'));
    assert_eq!(super::page::html(&view).matches("</script").count(), 2);

    let Ok(mut dot) = Command::new("dot").arg("-Tjson").stdin(Stdio::piped()).stdout(Stdio::piped()).spawn()
    else {
        return ckks_test_support::missing_tool("Graphviz is not installed");
    };
    dot.stdin.take().unwrap().write_all(Dot(&view).to_string().as_bytes()).unwrap();
    let drawn: Value = serde_json::from_slice(&dot.wait_with_output().unwrap().stdout).unwrap();
    let mut heading = drawn["_ldraw_"].as_array().unwrap().iter().filter_map(|op| op["text"].as_str());
    assert!(heading.any(|line| line.trim() == AWKWARD), "{}", drawn["_ldraw_"]);
}

#[test]
fn a_kernel_that_computes_nothing_has_a_plan() {
    let view = sealed("pub fn same(x: Cipher<2>) -> Cipher<2> { x }");
    for shown in [Text(&view).to_string(), Dot(&view).to_string()] {
        assert!(shown.contains("same") && !shown.contains("NaN"), "{shown}");
    }
}

#[test]
fn numbers_read_well() {
    assert_eq!([0, 999, 1000, 1_002_003].map(words::grouped), ["0", "999", "1,000", "1,002,003"]);
    assert_eq!(
        [0.0, 2.5e-3, 0.25, 42.0, 600.0].map(words::duration),
        ["0 µs", "2.5 ms", "250 ms", "42 s", "10 min"]
    );
    assert_eq!([0.0, -8.0, 1.23456, 3e9].map(words::number), ["0", "-8", "1.235", "3e9"]);
}
