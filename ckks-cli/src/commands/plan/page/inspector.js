// Explains whatever was clicked last.

const OUTCOMES = {
  fused: 'Neither checksum is computed. The two nodes are one segment, checked from end to end.',
  shared: 'One sum serves as the Dec of the producer and as the Enc of the consumer.',
  separate: 'Both checksums are computed.',
  open: 'No checksum crosses this edge.',
};
const VECTORS = {
  Sum: 'of the residues, weighted by position under sealed',
  AtOne: 'Sum of the coefficients, read from their NTT',
  First: 'the first coefficient alone',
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
  return node.check === 'twice' ? 'none: the operator runs twice' : 'none';
}

function inspect(element, heading, ...body) {
  document.querySelector('.picked')?.classList.remove('picked');
  element?.classList.add('picked');
  byId('inspector').replaceChildren();
  fill(byId('inspector'), {}, [html('h3', {}, heading), body]);
}

function inspectEdge(element, routine, edge) {
  const [from, to] = [routine.nodes[edge.from], routine.nodes[edge.to]];
  inspect(element, [`${nodeLabel(from)} → ${nodeLabel(to)}`, badge(edge.outcome)],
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
  inspect(element, [nodeLabel(node), !isArgument && html('small', {}, `segment ${node.segment}`)],
    html('dl', {},
      fact('Shape', `${counted(node.polynomials, 'polynomial')} over towers ${node.towers}`),
      !isArgument && [...fact('Enc', vector(node, 'enc')), ...fact('Dec', vector(node, 'dec'))],
      node.duties.length > 0 && fact('Checks', duties),
      node.checkpoint && fact('Stored', node.result ? 'as a result of the routine' : 'as a checkpoint of the segments that read it'),
      node.count > 1 && fact('Folded', `${grouped(node.count)} such nodes in each call`),
      node.uncovered && fact('Uncovered', node.uncovered.join('; '))));
}

function inspectTopic(element, { title, headline, details }) {
  inspect(element, title, [headline, ...details].map((line) => html('p', {}, raised(line))));
}

function inspectRun() {
  const totals = new Map();
  for (const { outcome, because, count } of plan.checks.decisions) {
    const key = `${outcome}: ${because}`;
    totals.set(key, { outcome, because, count: count + (totals.get(key)?.count ?? 0) });
  }
  const row = ({ outcome, because, count }) =>
    html('tr', {}, html('td', {}, grouped(count)), html('td', {}, badge(outcome)), html('td', {}, because));
  inspect(null, ['Fusion decisions', html('small', {}, 'click an edge for its Dec, Enc and reason')],
    html('table', {}, [...totals.values()].map(row)));
}

