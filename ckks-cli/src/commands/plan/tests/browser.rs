//! Opens the page in headless Chromium, and clicks on it.

use std::os::unix::fs::MetadataExt;
use std::process::{Command, Stdio};
use std::{env, fs};

use ckks_runtime::Protection;
use serde_json::{Value, json};

use super::{AWKWARD, LAYERS, awkward, deep, sealed, view};
use crate::commands::plan::page;
use crate::commands::plan::view::{Detail, View};

const FLAGS: &str = "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking \
    --disable-component-update --disable-sync --window-size=1600,1000 --dump-dom";

/// Runs the body of a function from `probe.js` on the page, and gives what it returns.
fn probe(view: &View, body: &str) -> Option<Value> {
    let folder = tempfile::tempdir().unwrap();
    let script = format!("<script>{}\nreport(() => {{ {body} }});</script></body>", include_str!("probe.js"));
    fs::write(folder.path().join("plan.html"), page::html(view).replace("</body>", &script)).unwrap();

    let is_root = folder.path().metadata().unwrap().uid() == 0;
    let known = ["chromium", "chromium-browser", "google-chrome"].map(Into::into);
    let Some(output) = env::var_os("CHROMIUM").into_iter().chain(known).find_map(|browser| {
        Command::new(browser)
            .args(FLAGS.split_whitespace())
            .args(is_root.then_some("--no-sandbox"))
            .arg(format!("--user-data-dir={}/profile", folder.path().display()))
            .arg(format!("file://{}/plan.html", folder.path().display()))
            .stdin(Stdio::null())
            .output()
            .ok()
    }) else {
        ckks_test_support::missing_tool("no Chromium on the PATH, and CHROMIUM names none");
        return None;
    };
    let dom = String::from_utf8_lossy(&output.stdout);
    let report = dom.split_once("<output>").and_then(|(_, rest)| rest.split_once("</output>"));
    let (report, _) =
        report.unwrap_or_else(|| panic!("no report: {}", String::from_utf8_lossy(&output.stderr)));
    let report: Value = serde_json::from_str(report).unwrap();
    assert_eq!(report["error"], Value::Null);
    Some(report)
}

#[test]
fn a_line_lights_its_nodes_and_an_edge_gives_its_reason() {
    let body = "
        const litLines = () => all('.stage.lit').map((card) => plan.stages[card.dataset.stage].location.start.line);
        const before = all('.lit .node').length;
        click(one('[data-line=\"5\"]'));
        const product = { lines: [...new Set(litLines())], nodes: all('.lit .node').length > 5 };
        const named = (edge) => (clickEdge(edge), one('#inspector h3').textContent.startsWith('BConv → NTT'));
        all('.lit .edge.fused').find(named);
        const edge = all('#inspector dd').map((fact) => fact.textContent);
        click(one('[data-line=\"3\"]'));
        const marks = ['.segment', '.seal', '.checkpoint'].every((mark) => all(`.graph ${mark}`).length > 0);
        return { before, product, edge, comment: litLines(), marks };";
    let Some(report) = probe(&sealed(LAYERS), body) else { return };
    let sum = "Sum of the residues, weighted by position under sealed";
    let expected = json!({
        "before": 0,
        "product": { "lines": [5], "nodes": true },
        "edge": [sum, sum, "vectors match"],
        "comment": [],
        "marks": true,
    });
    assert_eq!(report, expected);
}

#[test]
fn markup_in_a_doc_comment_is_shown_and_not_obeyed() {
    let body = "return { title: document.title, docs: one('#docs').textContent,
        line: one('.line code').textContent, bold: all('#docs b, #source b, .heading b').length };";
    let Some(report) = probe(&awkward(), body) else { return };
    assert_eq!(
        report,
        json!({ "title": "k · ckks plan", "docs": AWKWARD, "line": format!("/// {AWKWARD}"), "bold": 0 })
    );
}

#[test]
fn a_large_plan_makes_a_small_page_and_every_routine_unfolds() {
    let view = view(&deep(1200), Protection::Paper, Detail::Folded);
    assert!(view.checks.operators > 100_000, "{}", view.checks.operators);
    let body = "
        const elements = all('*').length;
        const folded = all('.bootstrap').length > 0 && all('.bootstrap .node').length === 0;
        const drawn = plan.routines.every((routine) => !drawRoutine(routine).outerHTML.includes('NaN'));
        click(one('.stage.bootstrap .heading'));
        return { small: elements < 10000, folded, drawn, opened: all('.bootstrap .node').length > 0 };";
    let Some(report) = probe(&view, body) else { return };
    assert_eq!(report, json!({ "small": true, "folded": true, "drawn": true, "opened": true }));
}
