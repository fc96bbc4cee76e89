//! Appends to a slot graph and its packing, and makes nothing twice.

use std::collections::{BTreeMap, BTreeSet, HashMap};

use super::graph::{Affine, Baby, Linear, Node, Op, SlotGraph, Slots, SlotsId, Vector, VectorId};
use super::layout::Layout;
use super::limits::MAX_PARTS;
use super::recipe::{Arrangement, Diagonal, Map, Recipe};
use super::table::Packing;
use crate::diagnostic::{Diagnostic, Origin};
use crate::program::Interval;

/// How a value depends on stored inputs.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Lineage {
    Fresh,
    Linear,
    /// By way of a product of ciphertexts or a series.
    Curved,
}

pub struct Builder {
    pub graph: SlotGraph,
    pub packing: Packing,
    /// Of the operation that is being packed.
    pub origin: Origin,
    /// The rotations that have a key already.
    pub rotations: BTreeSet<usize>,
    /// Nodes and operands so far.
    pub size: usize,
    /// By value.
    pub lineages: Vec<Lineage>,
    // These are only looked up, so their order does not matter.
    nodes: HashMap<Vec<u64>, SlotsId>,
    maps: HashMap<Vec<u8>, usize>,
    arranged: HashMap<Vec<u8>, BTreeMap<usize, SlotsId>>,
    diagonals: BTreeMap<(Diagonal, bool), VectorId>,
}

impl Builder {
    pub fn new(slots: usize) -> Self {
        Self {
            graph: SlotGraph { slots, ..SlotGraph::default() },
            packing: Packing { slots, ..Packing::default() },
            origin: Origin::default(),
            rotations: BTreeSet::from([0]),
            size: 0,
            lineages: Vec::new(),
            nodes: HashMap::new(),
            maps: HashMap::new(),
            arranged: HashMap::new(),
            diagonals: BTreeMap::new(),
        }
    }

    pub fn slots(&self) -> usize {
        self.graph.slots
    }

    /// The error for passing a limit.
    pub fn limit(&self, what: &str, limit: usize, help: &str) -> Diagnostic {
        let message = format!("this passes the limit of {limit} {what}, at {} slots each", self.slots());
        Diagnostic::new(self.origin, message, help)
    }

    /// Adds a node with one result, or finds an equal one.
    pub fn push(&mut self, op: Op, slots: Slots) -> SlotsId {
        let id = SlotsId(self.graph.values.len() as u32);
        if let Some(fingerprint) = fingerprint(&op) {
            self.size += fingerprint.len() / 4;
            let known = *self.nodes.entry(fingerprint).or_insert(id);
            if known != id {
                // The two uses may take different slots for elements.
                let value = &mut self.graph.values[known.index()];
                value.range = value.range.hull(slots.range);
                value.peak = value.peak.max(slots.peak);
                return known;
            }
        }
        if let Op::Linear(linear) = &op {
            self.rotations.extend(linear.rotations());
        }
        self.size += 1;
        self.lineages.push(self.lineage(&op));
        self.graph.values.push(slots);
        self.graph.nodes.push(Node { op, results: vec![id], origin: self.origin });
        id
    }

    fn lineage(&self, op: &Op) -> Lineage {
        if self.graph.stored.is_empty() {
            return Lineage::Fresh;
        }
        match (op.operands().iter().map(|value| self.lineages[value.index()]).max(), op) {
            (Some(Lineage::Linear), Op::Product(..) | Op::Chebyshev(..)) => Lineage::Curved,
            (lineage, _) => lineage.unwrap_or(Lineage::Fresh),
        }
    }

    /// The ciphertexts of an argument, by part.
    pub fn input(&mut self, arrangement: Arrangement, range: Interval) -> BTreeMap<usize, SlotsId> {
        let Arrangement { layout, .. } = &arrangement;
        let slots = Slots { period: layout.period(self.slots()), range, peak: range.magnitude() };
        let mut parts = BTreeMap::new();
        for part in layout.parts(self.slots()) {
            let value = self.push(Op::Input, slots);
            self.graph.inputs.push(value);
            self.packing.inputs.push((self.packing.arrangements.len(), part));
            parts.insert(part, value);
        }
        self.packing.arrangements.push(arrangement);
        parts
    }

    /// The same, unless the client sends this arrangement already.
    pub fn shared_input(&mut self, arrangement: Arrangement, range: Interval) -> BTreeMap<usize, SlotsId> {
        let bytes = postcard::to_stdvec(&arrangement).expect("an arrangement is plain data");
        if !self.arranged.contains_key(&bytes) {
            let parts = self.input(arrangement, range);
            self.arranged.insert(bytes.clone(), parts);
        }
        self.arranged[&bytes].clone()
    }

    /// Unlike [`Op::Affine`], it takes any terms: none, zero or repeated.
    pub fn affine(&mut self, affine: Affine, slots: Slots) -> SlotsId {
        let mut affine = merged(affine);
        // Real factors on sums of sums would use up the scale. Flatten them where that adds no term.
        let flat = self.flattened(&affine);
        if flat.terms.len() <= affine.terms.len() {
            affine = flat;
        }
        match affine.terms[..] {
            [(value, 1.0)] if affine.vector.is_none() && affine.constant == 0.0 => return value,
            [] => affine.terms.push((self.graph.inputs[0], 0.0)),
            _ => {}
        }
        self.push(Op::Affine(affine), slots)
    }

    fn flattened(&self, affine: &Affine) -> Affine {
        let mut flat = Affine { terms: Vec::new(), ..*affine };
        for &(value, factor) in &affine.terms {
            // Until the passes run, node `i` defines value `i`.
            match &self.graph.nodes[value.index()].op {
                Op::Affine(inner) if inner.vector.is_none() && inner.terms.len() <= affine.terms.len() => {
                    flat.terms.extend(inner.terms.iter().map(|&(value, inner)| (value, factor * inner)));
                    flat.constant += factor * inner.constant;
                }
                _ => flat.terms.push((value, factor)),
            }
        }
        merged(flat)
    }

    /// The rotation that moves a vector of this period as `left` does, by the fewest slots.
    /// Vectors of different periods then share keys.
    pub fn shortest(&self, left: usize, period: usize) -> usize {
        let left = left % period;
        if left > period / 2 { self.slots() - (period - left) } else { left }
    }

    pub fn rotate(&mut self, value: SlotsId, left: usize) -> SlotsId {
        let slots = *self.graph.value(value);
        match self.shortest(left, slots.period) {
            0 => value,
            rotation => self.push(Op::Linear(Linear::sum(vec![Baby { value, rotation }])), slots),
        }
    }

    /// `value + rotate(value, left)`.
    pub fn fold(&mut self, value: SlotsId, left: usize, slots: Slots) -> SlotsId {
        let babies = [0, left].map(|rotation| Baby { value, rotation });
        self.push(Op::Linear(Linear::sum(babies.to_vec())), slots)
    }

    /// One row, or a product with a plaintext if that is all there is to it.
    pub fn weighted(&mut self, linear: Linear, slots: Slots) -> SlotsId {
        let lone =
            matches!(linear.babies[..], [Baby { rotation: 0, .. }]) && linear.rotations().next().is_none();
        match linear.rows[0].giants[0].terms[..] {
            [(_, Some(vector))] if lone => self.push(Op::PlainProduct(linear.babies[0].value, vector), slots),
            _ => self.push(Op::Linear(linear), slots),
        }
    }

    pub fn map(&mut self, map: Map) -> usize {
        let bytes = postcard::to_stdvec(&map).expect("a map is plain data");
        *self.maps.entry(bytes).or_insert_with(|| {
            self.packing.maps.push(map);
            self.packing.maps.len() - 1
        })
    }

    /// One that is `uniform` has its weight in the unused slots too.
    pub fn diagonal(&mut self, mut diagonal: Diagonal, uniform: bool, magnitude: f64) -> VectorId {
        if uniform {
            let Map { source, target, .. } = &self.packing.maps[diagonal.map];
            diagonal.source_part = source.first_alike(diagonal.source_part, self.slots());
            diagonal.target_part = target.first_alike(diagonal.target_part, self.slots());
        }
        *self.diagonals.entry((diagonal, uniform)).or_insert_with(|| {
            let vector = self.packing.add(if uniform {
                Recipe::Uniform(diagonal)
            } else {
                Recipe::Diagonal(diagonal)
            });
            self.graph.vectors.push(Vector { period: self.packing.period(vector), magnitude });
            vector
        })
    }

    pub fn check_parts(&self, layout: &Layout) -> Result<(), Diagnostic> {
        if (1 << layout.width) / self.slots() > MAX_PARTS {
            return Err(self.limit("ciphertexts in one array", MAX_PARTS, "use smaller arrays"));
        }
        Ok(())
    }
}

/// Adds up the factors of each value, and drops those that come to zero.
fn merged(mut affine: Affine) -> Affine {
    affine.terms.sort_by_key(|&(value, _)| value);
    affine.terms.dedup_by(|next, kept| {
        let same = next.0 == kept.0;
        if same {
            kept.1 += next.1;
        }
        same
    });
    affine.terms.retain(|&(_, factor)| factor != 0.0);
    affine
}

/// Equal for operations that may share a result.
fn fingerprint(op: &Op) -> Option<Vec<u64>> {
    let vector = |vector: Option<VectorId>| vector.map_or(u64::MAX, |vector| vector.0.into());
    let (tag, rest) = match op {
        Op::Input | Op::Bound(_) => return None,
        Op::Affine(affine) => {
            let factors = affine.terms.iter().map(|(_, factor)| factor.to_bits());
            (0, factors.chain([vector(affine.vector), affine.constant.to_bits()]).collect())
        }
        Op::Product(..) => (1, Vec::new()),
        Op::PlainProduct(_, weight) => (2, vec![weight.0.into()]),
        Op::Linear(Linear { babies, rows }) => {
            let mut words: Vec<_> = babies.iter().map(|baby| baby.rotation as u64).collect();
            for giant in &rows[0].giants {
                words.extend([giant.rotation as u64, giant.terms.len() as u64]);
                words.extend(giant.terms.iter().flat_map(|&(baby, weight)| [baby as u64, vector(weight)]));
            }
            (3, words)
        }
        Op::Chebyshev(_, series) => (4, series.iter().map(|c| c.to_bits()).collect()),
        Op::Bootstrap(_) => (5, Vec::new()),
    };
    let operands = op.operands();
    let head = [tag, operands.len() as u64].into_iter().chain(operands.iter().map(|value| value.0.into()));
    Some(head.chain(rest).collect())
}
