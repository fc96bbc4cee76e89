//! Opens the page in headless Chromium, and clicks on it.

use std::os::unix::fs::MetadataExt;
use std::process::{Command, Stdio};
use std::{env, fs};

use ckks_runtime::Protection;
use serde_json::{Value, json};

use super::{AWKWARD, HELPERS, LAYERS, awkward, deep, sealed, view};
use crate::commands::plan::page;
use crate::commands::plan::view::{Detail, View};

const FLAGS: &str = "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking \
    --disable-component-update --disable-sync --dump-dom";
const DESKTOP: &str = "--window-size=1600,1000";
const DARK: &str = "--window-size=1600,1000 --blink-settings=preferredColorScheme=0";
const PHONE: &str = "--window-size=500,800";

/// Runs the body of a function from `probe.js` on the page, and gives what it returns.
fn probe(view: &View, body: &str) -> Option<Value> {
    probe_on(DESKTOP, view, body)
}

fn probe_on(screen: &str, view: &View, body: &str) -> Option<Value> {
    let folder = tempfile::tempdir().unwrap();
    let script = format!("<script>{}\nreport(() => {{ {body} }});</script></body>", include_str!("probe.js"));
    fs::write(folder.path().join("plan.html"), page::html(view).replace("</body>", &script)).unwrap();

    let is_root = folder.path().metadata().unwrap().uid() == 0;
    let known = ["chromium", "chromium-browser", "google-chrome"].map(Into::into);
    let Some(output) = env::var_os("CHROMIUM").into_iter().chain(known).find_map(|browser| {
        Command::new(browser)
            .args(FLAGS.split_whitespace().chain(screen.split_whitespace()))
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
        const graphs = plan.routines.map(drawRoutine);
        const drawn = graphs.every((graph) => !graph.outerHTML.includes('NaN'));
        click(one('.stage.bootstrap .name'));
        const phases = all('.bootstrap .phase b').map((name) => name.textContent);
        click(all('.phase > summary')[3]);
        const picked = heading();
        all('.phase')[3].unfold();
        one('.phase .routine').unfold();
        const opened = all('.bootstrap .node').length > 0;
        const crowded = sum(graphs, overlaps);
        graphs[0].append(graphs[0].querySelector('.edge').cloneNode(true));
        const doubled = overlaps(graphs[0]);
        return { small: elements < 10000, folded, drawn, overlaps: [crowded, doubled], phases, picked, opened };";
    let Some(report) = probe(&view, body) else { return };
    let expected = json!({
        "small": true,
        "folded": true,
        "drawn": true,
        "overlaps": [0, 1],
        "phases": ["1. SlotsToCoeffs", "2. ModRaise", "3. CoeffsToSlots", "4. EvalMod"],
        "picked": "EvalMod",
        "opened": true,
    });
    assert_eq!(report, expected);
}

#[test]
fn a_line_that_calls_a_helper_shows_its_work_and_the_panel_follows_each_pick() {
    let body = "
        const state = () => [heading(), all('.line.lit').map((row) => Number(row.dataset.line)), all('.picked').length];
        click(one('[data-line=\"9\"]'));
        const call = state();
        const facts = all('#inspector dt').map((term) => term.textContent);
        const lit = all('.stage.lit .name code').map((code) => code.textContent);
        const costs = ['.cost', '.overhead'].map((part) => Boolean(one(`[data-line=\"9\"] ${part}`)));
        click(one('.lit .node.operator'));
        const node = state().slice(1);
        click(all('.stage .name').at(-1));
        const stage = [heading() === `Stage ${plan.stages.length}`, ...state().slice(1)];
        click(one('.topic'));
        const topic = state();
        press('Escape');
        return { call, facts, lit, costs, node, stage, topic, cleared: state() };";
    let Some(report) = probe(&sealed(HELPERS), body) else { return };
    let expected = json!({
        "call": ["Line 9", [9], 1],
        "facts": ["Time", "Checks", "In helpers"],
        "lit": ["matvec(w, x)", "square(x)"],
        "costs": [true, true],
        "node": [[5], 1],
        "stage": [true, [2], 0],
        "topic": ["Parameters", [], 1],
        "cleared": ["Fusion decisions", [], 0],
    });
    assert_eq!(report, expected);
}

#[test]
fn the_keyboard_reaches_the_graph_and_each_gap_is_a_click_away() {
    let body = "
        const presses = tabStops().findIndex((stop) => stop.closest('.graph')) + 1;
        one('#skip').click();
        const graph = document.activeElement.closest('.graph');
        const seen = new Set();
        for (let step = 0; step < 500; step++) seen.add(document.activeElement), press('ArrowRight');
        press(' ');
        const keyboard = {
            near: 0 < presses && presses <= 8,
            reachesAll: seen.size === graph.querySelectorAll('.node, .edge').length,
            stops: graph.querySelectorAll('[tabindex=\"0\"]').length,
            picks: one('.picked') === document.activeElement,
        };
        const shown = plan.checks.uncovered.map(({ because }, index) => {
            click(one('#gaps u'));
            click(all('#inspector a')[index]);
            return isInSight(one('.node.uncovered.picked')) && one('#inspector').textContent.includes(because);
        });
        return { keyboard, shown: [...new Set(shown)], legend: one('#legend').textContent.includes('uncovered') };";
    let Some(report) = probe(&view(LAYERS, Protection::Paper, Detail::Folded), body) else { return };
    let keyboard = json!({ "near": true, "reachesAll": true, "stops": 1, "picks": true });
    assert_eq!(report, json!({ "keyboard": keyboard, "shown": [true], "legend": true }));
}

#[test]
fn on_a_phone_the_answer_to_a_tap_is_in_sight() {
    let body = "
        const answers = ['.topic', '[data-line=\"5\"]', '.stage .name', '.lit .node.operator'].map((selector) => {
            const target = one(selector);
            target.scrollIntoView({ block: 'end', inline: 'center' });
            target.dispatchEvent(new MouseEvent('click', { bubbles: true }));
            return isInSight(one('#inspector h3')) && isInSight(target.matches('.line') ? one('.lit .name') : target);
        });
        click(one('.close'));
        const fits = document.documentElement.scrollWidth <= innerWidth;
        return { answers, closed: !onPhone(), fits };";
    let Some(report) = probe_on(PHONE, &sealed(LAYERS), body) else { return };
    assert_eq!(report, json!({ "answers": [true, true, true, true], "closed": true, "fits": true }));
}

#[test]
fn all_text_has_the_contrast_of_wcag_aa_in_light_and_dark() {
    let body = "
        const faint = faintText();
        for (const selector of ['.topic', '[data-line=\"5\"]', '.node.uncovered', '.stage.bootstrap .name']) {
            click(one(selector));
            faint.push(...faintText());
        }
        one('#name').style.color = '#555';
        return { dark: matchMedia('(prefers-color-scheme: dark)').matches, faint, control: faintText() };";
    let view = view(&deep(60), Protection::Paper, Detail::Folded);
    assert!(!page::html(&view).contains("light-dark("), "browsers before 2024 would have no colours");
    for screen in [DESKTOP, DARK] {
        let Some(report) = probe_on(screen, &view, body) else { return };
        assert_eq!(report, json!({ "dark": screen == DARK, "faint": [], "control": ["deep"] }));
    }
}
