//! The passes from a graph to its check program: fuse, gather each sweep's equations with the taps that
//! they need, and pull a vector back through each sweep where that is cheaper.

use std::collections::BTreeMap;

use super::cost::{Extent, LINK, Price};
use super::decision::{Decision, Outcome, Reason};
use super::equation::{Equation, Kind};
use super::fuse::{Fusion, fuse};
use super::invariant::{Invariant, Vector};
use super::operators::rule;
use super::program::{Checks, Guard, Pullback, SweepChecks};
use super::pullback::{LinearSweep, eligible_towers};
use super::site::Site;
use super::style::Style;
use super::taps::{Tap, Taps};
use crate::circuit::Towers;
use crate::graph::Graph;
use crate::protection::Protection;

pub struct CheckPlan {
    /// From sweep 1 on.
    pub sweeps: Vec<SweepChecks>,
    /// By node.
    pub guards: Vec<Guard>,
    /// By node and operand.
    pub decisions: Vec<Vec<Decision>>,
    /// The passes that there would be with an Enc and a Dec on every operator.
    pub unfused_passes: u64,
}

struct Planner<'a> {
    graph: &'a Graph,
    style: Style,
    fusion: &'a Fusion,
    /// The steps that keep their `Sum` for a later sweep.
    kept: Vec<bool>,
}

pub fn plan(graph: &Graph, mode: Protection, primes: &[u64]) -> CheckPlan {
    let (style, fusion) = (Style::of(mode), fuse(graph, mode));
    let mut kept: Vec<bool> = graph
        .last_reads()
        .into_iter()
        .zip(&graph.nodes)
        .map(|(last, node)| style.seals && last > node.sweep)
        .collect();
    for (node, equations) in graph.nodes.iter().zip(&fusion.equations) {
        for step in
            equations.iter().flat_map(Equation::quantities).filter_map(|quantity| quantity.result_of())
        {
            kept[step] |= graph.nodes[step].sweep < node.sweep;
        }
    }
    let planner = Planner { graph, style, fusion: &fusion, kept };
    let mut sites = vec![Vec::new(); graph.nodes.iter().map(|node| node.sweep + 1).max().unwrap_or(1)];
    graph.nodes.iter().enumerate().for_each(|(step, node)| sites[node.sweep].push(planner.site(step)));
    let sweeps: Vec<SweepChecks> =
        sites[1..].iter().map(|sites| planner.sweep(sites, eligible_towers(primes))).collect();
    let (guards, decisions) = planner.describe(&sweeps);
    CheckPlan {
        sweeps,
        guards,
        decisions,
        unfused_passes: (0..graph.nodes.len()).map(|step| planner.unfused(step).passes).sum(),
    }
}

impl Planner<'_> {
    fn site(&self, step: usize) -> Site<'_> {
        Site { graph: self.graph, step, sealed: self.style.seals, open: &self.fusion.open }
    }

    fn sweep(&self, sites: &[Site], eligible: Towers) -> SweepChecks {
        let all = sites.iter().fold(Towers::NONE, |towers, site| towers | site.node().towers);
        let direct = self.with_taps(
            sites,
            sites.iter().flat_map(|site| self.fusion.equations[site.step].clone()).collect(),
            all,
        );
        let price_on = |towers| {
            sites.iter().map(|site| self.price(site.step, direct.taps_of(site.step), towers)).sum::<Price>()
        };
        let (price, towers) = (price_on(all), all & eligible);
        let linear =
            (self.style.seals && !towers.is_empty()).then(|| LinearSweep::of(sites, |step| self.kept[step]));
        let pullback =
            linear.flatten().map(|linear| self.pullback(sites, linear, towers, price_on(all - towers)));
        SweepChecks {
            pullback: pullback.filter(|pullback| pullback.price.picoseconds < price.picoseconds),
            direct,
            price,
        }
    }

    /// `rest` is the price of the sweep's other towers.
    fn pullback(&self, sites: &[Site], linear: LinearSweep, towers: Towers, rest: Price) -> Pullback {
        let checks = self.with_taps(sites, linear.equations(sites[0], towers), towers);
        let LinearSweep { inputs, outputs, links } = linear;
        let build_picoseconds =
            LINK * links.iter().map(|link| (link.towers & towers).len() as u64).sum::<u64>();
        let mut pullback =
            Pullback { towers, checks, inputs, outputs, links, price: rest, build_picoseconds };
        let vectors = Extent {
            results: pullback.vectors().values().map(|towers| towers.len()).sum(),
            products: 0,
            work: 0,
        };
        let on_inputs = [Tap::Pulled, Tap::LoadSum].map(|tap| Price::of(tap, &vectors, self.style));
        let on_outputs =
            sites.iter().map(|site| self.price(site.step, pullback.checks.taps_of(site.step), towers));
        pullback.price = rest + on_outputs.chain(on_inputs).sum();
        pullback
    }

    /// Finds the taps that some equations need. Under seals, whatever is sealed or enters a long segment
    /// also gets its range checked.
    fn with_taps(&self, sites: &[Site], mut equations: Vec<Equation>, towers: Towers) -> Checks {
        let is_here =
            |step: usize| sites.first().is_some_and(|site| site.node().sweep == self.graph.nodes[step].sweep);
        let read = equations.iter().flat_map(Equation::quantities).filter_map(|quantity| quantity.tap());
        let kept = sites.iter().filter(|site| self.kept[site.step]).map(|site| (site.step, Tap::StoreSum));
        let mut taps: BTreeMap<usize, Taps> = BTreeMap::new();
        for (step, tap) in read.filter(|&(step, tap)| tap != Tap::StoreSum || is_here(step)).chain(kept) {
            let taps = taps.entry(step).or_default();
            *taps = taps.with(tap);
        }
        for (&step, taps) in &mut taps {
            if self.style.seals && (taps.has(Tap::StoreSum) || taps.has(Tap::Pulled)) {
                let site = self.site(step);
                let range = site.equation(Kind::Range, vec![site.tap(Tap::Range)], Vec::new());
                equations.push(Equation { towers: range.towers & towers, ..range });
                *taps = taps.with(Tap::Range);
            }
        }
        Checks { equations, taps }
    }

    fn price(&self, step: usize, taps: Taps, towers: Towers) -> Price {
        let site = self.site(step);
        let Some(rule) = rule(&site.node().operator).filter(|_| !taps.is_empty()) else {
            return Price::default();
        };
        let extent = Extent {
            results: rule.results(site, towers),
            products: rule.products(site, towers),
            work: rule.work(site, towers),
        };
        taps.iter().map(|tap| Price::of(tap, &extent, self.style)).sum()
    }

    /// The price of a step's checks if no edge were fused.
    fn unfused(&self, step: usize) -> Price {
        let (node, sealed) = (&self.graph.nodes[step], self.style.seals);
        let taps = match (rule(&node.operator), self.fusion.invariants[step]) {
            (None, _) | (_, Invariant::Unchecked) => Taps::NONE,
            (_, Invariant::Twice) => Taps::of(&[Tap::Twin]),
            (Some(rule), Invariant::Checksum { dec, .. }) => {
                let taps = rule.load_taps(sealed);
                let taps = if dec == Vector::AtOne { taps.with(Tap::StoreAtOne) } else { taps };
                if sealed || self.kept[step] || dec == Vector::Sum { taps.with(Tap::StoreSum) } else { taps }
            }
        };
        self.price(step, taps, node.towers)
    }

    /// The guards and decisions that hold once the vectors are built.
    fn describe(&self, sweeps: &[SweepChecks]) -> (Vec<Guard>, Vec<Vec<Decision>>) {
        let (graph, mut decisions) = (self.graph, self.fusion.decisions.clone());
        let mut guards = Vec::with_capacity(graph.nodes.len());
        for (step, node) in graph.nodes.iter().enumerate() {
            let sweep = node.sweep.checked_sub(1).map(|sweep| &sweeps[sweep]);
            let taps =
                sweep.and_then(|sweep| sweep.all().next()).map_or(Taps::NONE, |checks| checks.taps_of(step));
            let seals = self.kept[step] || (self.style.seals && taps.has(Tap::StoreSum));
            let invariant = self.fusion.invariants[step];
            let closes = node.sweep > 0 && invariant.dec().is_some() && self.fusion.open[step].is_none();
            let mut guard = Guard { invariant, taps, closes, seals, segment: None };
            if let Some(pullback) = sweep.and_then(|sweep| sweep.pullback.as_ref()) {
                let dec = if seals { Vector::Sum } else { Vector::Pulled };
                guard = Guard {
                    invariant: Invariant::Checksum { enc: Vector::Pulled, dec },
                    closes: seals,
                    ..guard
                };
                for (edge, decision) in graph.operands[step].iter().zip(&mut decisions[step]) {
                    *decision = Decision { outcome: Outcome::Fused, reason: Reason::PulledBack };
                    if let Some(input) = pullback.inputs.iter().find(|input| input.step == edge.step) {
                        *decision = Decision { outcome: Outcome::Audited, reason: Reason::CheckpointMemory };
                        if input.reader == step {
                            guard.taps = guard.taps.union(pullback.checks.taps_of(input.step));
                        }
                    }
                }
            }
            guards.push(guard);
        }
        number_segments(graph, &decisions, &mut guards);
        (guards, decisions)
    }
}

/// In the order of their first nodes.
fn number_segments(graph: &Graph, decisions: &[Vec<Decision>], guards: &mut [Guard]) {
    // A segment is known by its sweep, and by its last node unless it is the whole sweep.
    let mut ends: Vec<Option<usize>> = (0..guards.len()).map(Some).collect();
    for step in (0..guards.len()).rev() {
        if guards[step].invariant.enc() == Some(Vector::Pulled) {
            ends[step] = None;
        }
        let edges = graph.operands[step].iter().zip(&decisions[step]);
        edges
            .filter(|(_, decision)| decision.outcome == Outcome::Fused)
            .for_each(|(edge, _)| ends[edge.step] = ends[step]);
    }
    let mut numbers = BTreeMap::new();
    for (step, guard) in guards.iter_mut().enumerate().filter(|&(step, _)| graph.nodes[step].sweep > 0) {
        let next = numbers.len();
        guard.segment = Some(*numbers.entry((graph.nodes[step].sweep, ends[step])).or_insert(next));
    }
}
