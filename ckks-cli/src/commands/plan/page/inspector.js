// Explains whatever was clicked last.

const OUTCOMES = {
  fused: 'No checksum of this value is computed: its terms cancel in a check that spans both nodes.',
  shared: 'One sum serves as the Dec of the producer and as the Enc of the consumer.',
  audited: 'The producer seals the value. The consumer computes an Enc of its own, and holds what it loads to the seal.',
  separate: 'Both checksums are computed.',
  open: 'No checksum crosses this edge.',
};
const VECTORS = {
  Sum: 'of the residues, weighted by position under sealed',
  AtOne: 'Sum of the coefficients, read from their NTT',
  First: 'the first coefficient alone',
  Source: 'Sum of words that have moved, each under the weight of the position that it came from',
  Pulled: 'a later Dec, pulled back to here',
  Product: 'a product that the check computes for itself',
  OwnProduct: 'the products under test, before their reduction',
};
const DUTIES = {
  audit: 'holds its operands to their checksums',
  Enc: 'takes Enc on its loads',
  Dec: 'takes Dec on its stores and compares it',
  seal: 'seals its result',
};

const badge = (outcome) => html('span', { class: `badge ${outcome}` }, outcome);
const fact = (term, ...description) => [html('dt', {}, term), html('dd', {}, description)];

function vector(node, side) {
  if (node[side]) return [html('code', {}, node[side]), ' ', VECTORS[node[side]]];
  if (node.sweep === null && node.sealed) return 'none: it arrives with a seal';
  return node.check === 'twice' ? 'none: the operator runs twice' : 'none';
}

/** The time of a part, as a share of the whole, and what its checks add. */
function costFacts({ seconds, check_seconds }, whole = plan.resources.seconds, name = 'the run') {
  return [
    fact('Time', `${duration(seconds)}, ${portion(seconds, whole)} of ${name}`),
    check_seconds > 0 && fact('Checks', `add ${duration(check_seconds)}, or ${portion(check_seconds, seconds)}`),
  ];
}

const inGraph = (element) => ({ picked: element, ...ofStage(stageAround(element)) });

function stageRow({ stage, seconds }) {
  const { code, bootstraps } = plan.stages[stage];
  return html('tr', {},
    html('td', {}, seconds > 0 && duration(seconds)),
    html('td', {}, link(`stage ${stage + 1}`, () => selectStage(stage))),
    html('td', {}, bootstraps > 0 && 'bootstraps for ', html('code', {}, code)));
}

function inspectLine(element, line, stages) {
  const LISTED = 12;
  const cost = costOfLine.get(line);
  const parts = cost ? [...cost.stages].sort((a, b) => b.seconds - a.seconds) : stages.map((stage) => ({ stage }));
  const note = stages.length > 0 ? 'It has no calls of its own: the compiler merged it into' : 'No encrypted work comes from this line.';
  select({ picked: element, lines: [line], stages }, `Line ${line}`,
    cost ? html('dl', {}, costFacts(cost), cost.helper_seconds > 0 && fact('In helpers', duration(cost.helper_seconds))) : html('p', {}, note),
    html('table', {}, parts.slice(0, LISTED).map(stageRow)),
    parts.length > LISTED && html('p', {}, `and ${counted(parts.length - LISTED, 'more stage')}`));
}

function inspectStage(index) {
  const stage = plan.stages[index];
  const gaps = gapsOfUses(stage.routines);
  const lines = stage.lines.slice(0, 12).map((line, place) => [place > 0 && ', ', link(`${line}`, () => (selectLine(line), showLine(line)))]);
  select(ofStage(index), [`Stage ${index + 1}`, html('small', {}, stage.bootstraps > 0 && counted(stage.bootstraps, 'bootstrap'))],
    html('dl', {},
      fact(stage.bootstraps ? 'For' : 'Code', html('code', {}, stage.code)),
      costFacts(stage),
      fact('Lines', lines, stage.lines.length > lines.length && ', …'),
      gaps > 0 && fact('Uncovered', counted(gaps, 'node'))));
}

function inspectEdge(element, routine, edge) {
  const [from, to] = [routine.nodes[edge.from], routine.nodes[edge.to]];
  select(inGraph(element), [`${nodeLabel(from)} → ${nodeLabel(to)}`, badge(edge.outcome)],
    html('dl', {},
      fact('Dec', vector(from, 'dec')),
      fact('Enc', vector(to, 'enc')),
      fact('Reason', edge.because),
      edge.count > 1 && fact('Folded', `${grouped(edge.count)} such edges in each call`)),
    html('p', {}, OUTCOMES[edge.outcome]));
}

function inspectNode(element, node) {
  const isArgument = node.sweep === null;
  const duties = isArgument ? 'arrives with a seal' : node.duties.map((duty) => DUTIES[duty]).join('; ');
  const next = () => showGap(node.uncovered[0], stageAround(element));
  select(inGraph(element), [nodeLabel(node), !isArgument && html('small', {}, `segment ${node.segment}`)],
    html('dl', {},
      node.uncovered && fact(badge('uncovered'), node.uncovered.join('; '), ' ', link('next', next)),
      fact('Shape', `${counted(node.polynomials, 'polynomial')} over towers ${node.towers}`),
      !isArgument && [...fact('Enc', vector(node, 'enc')), ...fact('Dec', vector(node, 'dec'))],
      node.duties.length > 0 && fact('Checks', duties),
      node.checkpoint && fact('Stored', node.result ? 'as a result of the routine' : 'as a checkpoint of the segments that read it'),
      node.count > 1 && fact('Folded', `${grouped(node.count)} such nodes in each call`)));
}

function inspectTopic(element, { title, headline, details }) {
  if (title === 'Uncovered' && plan.checks.uncovered.length > 0) return inspectGaps(element);
  const stages = [...plan.stages.keys()].filter((stage) => title === 'Bootstraps' && plan.stages[stage].bootstraps);
  select({ picked: element, stages }, title,
    [headline, ...details].map((line) => html('p', {}, raised(line))),
    html('table', {}, stages.slice(0, 12).map((stage) => stageRow({ stage, seconds: plan.stages[stage].seconds }))));
}

function inspectRun() {
  const totals = new Map();
  for (const { outcome, because, count } of plan.checks.decisions) {
    const key = `${outcome}: ${because}`;
    totals.set(key, { outcome, because, count: count + (totals.get(key)?.count ?? 0) });
  }
  const row = ({ outcome, because, count }) =>
    html('tr', {}, html('td', {}, grouped(count)), html('td', {}, badge(outcome)), html('td', {}, because));
  select({}, ['Fusion decisions', html('small', {}, 'pick a line, a node or an edge')],
    html('table', {}, [...totals.values()].map(row)));
}

