// Draws the operator graph of one routine.

const SEGMENT_COLOURS = 8;
/** A graph shrinks to this part of its size to fit, and scrolls beyond that. */
const LEAST_SCALE = 0.78;

const nodeLabel = (node) => (node.product ? `${node.operator} ${node.product}` : node.operator);

function box(item, margin, attributes) {
  const [width, height] = [item.width + 2 * margin, item.height + 2 * margin];
  return svg('rect', { x: item.x - width / 2, y: item.y - height / 2, width, height, rx: 8 + margin, ...attributes });
}

function drawBand({ sweep, first, width }, index, { lefts, height }) {
  const [x, end] = [lefts[first] - 12, lefts[first + width] - 12];
  const label = `${/\D/.test(sweep.towers) ? 'towers' : 'tower'} ${sweep.towers}${sweep.count > 1 ? ` ×${sweep.count}` : ''}`;
  return svg('g', { class: index % 2 ? 'band' : 'band shaded' },
    svg('rect', { x, y: 4, width: end - x, height: height - 8, rx: 8 }),
    svg('text', { x: x + 9, y: 20 }, label));
}

/** A segment is one shape: a halo round each node, joined along the fused edges. */
function drawSegments({ items, routes }) {
  const groups = new Map();
  const groupOf = ({ node: { segment } }) => {
    if (!groups.has(segment)) groups.set(segment, svg('g', { class: `segment s${segment % SEGMENT_COLOURS}` }));
    return groups.get(segment);
  };
  for (const item of items) if (item.kind === 'operator') groupOf(item).append(box(item, 7, {}));
  for (const route of routes.filter(({ edge, points }) => edge.outcome === 'fused' && points[0].kind === 'operator')) {
    const [source, target] = route.points;
    const isLevel = target.kind === 'operator' && Math.abs(source.y - target.y) < 12;
    const d = isLevel ? `M${source.x} ${source.y} L${target.x} ${target.y}` : pathOf(route);
    groupOf(source).append(svg('path', { d, 'stroke-width': isLevel ? NODE.height + 14 : 12 }));
  }
  return [...groups.values()];
}

function drawEdge(routine, route) {
  const { edge, points, hops } = route;
  const d = pathOf(route);
  const [x, y] = [points.at(-1).x - NODE.width / 2, hops.at(-1).end];
  const ends = `${nodeLabel(routine.nodes[edge.from])} to ${nodeLabel(routine.nodes[edge.to])}`;
  const group = svg('g', { class: `edge ${edge.outcome}`, ...member(() => inspectEdge(group, routine, edge)) },
    svg('title', {}, `${ends}, ${edge.outcome}: ${edge.because}`),
    svg('path', { class: 'reach', d }),
    svg('path', { class: 'wire', d }),
    svg('path', { class: 'head', d: `M${x} ${y} l-7 -4 v8 z` }));
  return Object.assign(group, { place: [x - 1, y] });
}

const gapMark = (x, y) => svg('g', { class: 'gap', transform: `translate(${x} ${y})` },
  svg('path', { d: 'M0 -7.5 l7.5 13.5 h-15 z' }), svg('path', { class: 'sign', d: 'M0 -2.8 v4.2 m0 1.3 v1.6' }));
const sealMark = (x, y) => svg('g', { class: 'seal', transform: `translate(${x} ${y})` },
  svg('circle', { r: 6 }), svg('path', { d: 'M-2.7 0 l1.9 2.1 l3.5 -4' }));
const checkpointMark = (x, y) => svg('path', { class: 'checkpoint', d: `M${x} ${y - 7} l7 7 l-7 7 l-7 -7 z` });

function drawNode(item) {
  const { node, x, y, kind, count } = item;
  const [right, top] = [x + item.width / 2, y - item.height / 2];
  const tint = kind === 'operator' ? `s${node.segment % SEGMENT_COLOURS}` : '';
  const classes = `node ${kind} ${tint} ${node.uncovered ? 'uncovered' : ''}`;
  const group = svg('g', { class: classes, ...member(() => inspectNode(group, node)) });
  Object.assign(group, { node, place: [x, y] });
  const gap = node.uncovered && gapMark(x - item.width / 2 + (kind === 'argument' ? -3 : 4), kind === 'argument' ? y : top + item.height);
  if (count > 1) group.append(box({ ...item, x: x + 3, y: y + 3 }, 0, { class: 'stack' }));
  group.append(box(item, 0, {}));
  if (kind === 'argument') {
    const label = count > 1 ? `${count} ${node.operator.replace('text', '')}${node.operator === 'key' ? 's' : ''}` : node.operator;
    return fill(group, {}, [svg('text', { x: x - 2, y: y + 3.5 }, label), node.sealed && sealMark(right - 1, top + 2), gap]);
  }
  const label = node.operator === 'automorphism' ? 'automorph' : nodeLabel(node);
  return fill(group, {}, [
    svg('text', { class: label.length > 8 ? 'operator long' : 'operator', x, y: y - 1 }, label),
    svg('text', { class: 'vectors', x, y: y + 12 }, node.enc ? `${node.enc.replace('OwnProduct', 'Own')}→${node.dec}` : node.check),
    node.count > 1 && svg('text', { class: 'count', x: x - NODE.width / 2 + 2, y: top - 2 }, `×${grouped(node.count)}`),
    node.sealed && sealMark(right - 3, top + 1),
    node.checkpoint && checkpointMark(right - 3, top + item.height - 1),
    gap,
  ]);
}

function drawRoutine(routine) {
  const layout = layOut(routine);
  const { width, height } = layout;
  const style = `max-width: ${width}px; min-width: ${LEAST_SCALE * width}px`;
  const parts = [...layout.routes.map((route) => drawEdge(routine, route)), ...layout.items.filter((item) => item.node).map(drawNode)];
  const graph = svg('svg', { class: 'graph', viewBox: `0 0 ${width} ${height}`, style, role: 'group', 'aria-label': routine.name },
    layout.bands.map((band, index) => drawBand(band, index, layout)), drawSegments(layout), parts);
  parts.sort((a, b) => a.place[0] - b.place[0] || a.place[1] - b.place[1]);
  // On the graph itself, a listener for focus would make it one more stop of Tab.
  const canvas = html('div', { class: 'canvas' }, graph);
  arrowKeys(canvas, () => parts);
  return canvas;
}

function drawLegend() {
  const entry = (label, title, width, shape) =>
    html('span', { title }, svg('svg', { width, height: 16, 'aria-hidden': true }, shape), label);
  const wire = (outcome) => svg('g', { class: `edge ${outcome}` }, svg('path', { class: 'wire', d: 'M1 8 h20' }));
  const used = Object.keys(OUTCOMES).filter((outcome) => plan.checks.decisions.some((row) => row.outcome === outcome));
  const halo = svg('g', { class: 'segment s0' }, svg('rect', { y: 1, width: 22, height: 14, rx: 6 }));
  fill(byId('legend'), {}, [
    entry('segment', 'Nodes that are checked as one, from end to end.', 22, halo),
    used.map((outcome) => entry(outcome, OUTCOMES[outcome], 22, wire(outcome))),
    entry('seal', 'The value carries a checksum to its consumers.', 14, sealMark(7, 8)),
    entry('checkpoint', 'The value rests in memory, so what reads it can run again.', 16, checkpointMark(8, 8)),
    plan.checks.uncovered.length > 0 && entry('uncovered', 'A fault here can give a wrong result unseen.', 16, gapMark(8, 8)),
  ]);
}

