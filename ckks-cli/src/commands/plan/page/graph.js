// Draws the operator graph of one routine.

const SEGMENT_COLOURS = 8;
/** A graph shrinks to this part of its size to fit, and scrolls beyond that. */
const LEAST_SCALE = 0.78;

const sizeOf = (item) => ({ operator: NODE, argument: ARGUMENT, bend: { width: NODE.width, height: 0 } })[item.kind];
const nodeLabel = (node) => (node.product ? `${node.operator} ${node.product}` : node.operator);

function box(item, margin, attributes) {
  const [width, height] = [sizeOf(item).width + 2 * margin, sizeOf(item).height + 2 * margin];
  return svg('rect', { x: item.x - width / 2, y: item.y - height / 2, width, height, rx: 8 + margin, ...attributes });
}

function pathOf({ points, loops }, floor) {
  const [source, target] = [points[0], points.at(-1)];
  if (loops) {
    const [start, end] = [source.x + NODE.width / 2, target.x - NODE.width / 2];
    return `M${start} ${source.y} q14 0 14 14 V${floor} q0 12 -12 12 H${end - 4} q-12 0 -12 -12
      V${target.y + 12} q0 -12 10 -12 h1`;
  }
  let [x, y] = [source.x + sizeOf(source).width / 2, source.y];
  let path = `M${x} ${y}`;
  for (const point of points.slice(1)) {
    const reach = point === target ? NODE.width / 2 + 9 : NODE.width / 4;
    const middle = (x + point.x - reach) / 2;
    path += ` C${middle} ${y} ${middle} ${point.y} ${point.x - reach} ${point.y} h${point === target ? 4 : 2 * reach}`;
    [x, y] = [point.x + reach, point.y];
  }
  return path;
}

function drawBand({ sweep, first, width }, index, height) {
  const x = MARGIN.left + first * NODE.pitch - (NODE.pitch - NODE.width) / 2;
  const label = `${/\D/.test(sweep.towers) ? 'towers' : 'tower'} ${sweep.towers}${sweep.count > 1 ? ` ×${sweep.count}` : ''}`;
  return svg('g', { class: index % 2 ? 'band' : 'band shaded' },
    svg('rect', { x, y: 4, width: width * NODE.pitch, height: height - 8, rx: 8 }),
    svg('text', { x: x + 9, y: 20 }, label));
}

/** A segment is one shape: a halo round each node, joined along the fused edges. */
function drawSegments({ items, routes, floor }) {
  const groups = new Map();
  const groupOf = ({ node: { segment } }) => {
    if (!groups.has(segment)) groups.set(segment, svg('g', { class: `segment s${segment % SEGMENT_COLOURS}` }));
    return groups.get(segment);
  };
  for (const item of items) if (item.kind === 'operator') groupOf(item).append(box(item, 7, {}));
  for (const route of routes.filter(({ edge }) => edge.outcome === 'fused')) {
    const [source, target] = route.points;
    const isLevel = target.kind === 'operator' && Math.abs(source.y - target.y) < 6;
    const d = isLevel ? `M${source.x} ${source.y} L${target.x} ${target.y}` : pathOf(route, floor);
    groupOf(source).append(svg('path', { d, 'stroke-width': isLevel ? NODE.height + 14 : 16 }));
  }
  return [...groups.values()];
}

function drawEdge(routine, route, floor) {
  const { edge, points } = route;
  const d = pathOf(route, floor);
  const [x, y] = [points.at(-1).x - NODE.width / 2, points.at(-1).y];
  const group = svg('g', { class: `edge ${edge.outcome}`, ...pressable(() => inspectEdge(group, routine, edge)) },
    svg('title', {}, `${edge.outcome}: ${edge.because}`),
    svg('path', { class: 'reach', d }),
    svg('path', { class: 'wire', d }),
    svg('path', { class: 'head', d: `M${x} ${y} l-7 -4 v8 z` }));
  return group;
}

const sealMark = (x, y) => svg('g', { class: 'seal', transform: `translate(${x} ${y})` },
  svg('circle', { r: 6 }), svg('path', { d: 'M-2.7 0 l1.9 2.1 l3.5 -4' }));
const checkpointMark = (x, y) => svg('path', { class: 'checkpoint', d: `M${x} ${y - 7} l7 7 l-7 7 l-7 -7 z` });

function drawNode(item) {
  const { node, x, y, kind, count } = item;
  const [right, top] = [x + sizeOf(item).width / 2, y - sizeOf(item).height / 2];
  const tint = kind === 'operator' ? `s${node.segment % SEGMENT_COLOURS}` : '';
  const classes = `node ${kind} ${tint} ${node.uncovered ? 'uncovered' : ''}`;
  const group = svg('g', { class: classes, ...pressable(() => inspectNode(group, node)) });
  if (count > 1) group.append(box({ ...item, x: x + 3, y: y + 3 }, 0, { class: 'stack' }));
  group.append(box(item, 0, {}));
  if (kind === 'argument') {
    const label = count > 1 ? `${count} ${node.operator.replace('text', '')}${node.operator === 'key' ? 's' : ''}` : node.operator;
    return fill(group, {}, [svg('text', { x: x - 2, y: y + 3.5 }, label), node.sealed && sealMark(right - 1, top + 2)]);
  }
  const label = node.operator === 'automorphism' ? 'automorph' : nodeLabel(node);
  return fill(group, {}, [
    svg('text', { class: label.length > 8 ? 'operator long' : 'operator', x, y: y - 1 }, label),
    svg('text', { class: 'vectors', x, y: y + 12 }, node.enc ? `${node.enc.replace('OwnProduct', 'Own')}→${node.dec}` : node.check),
    node.count > 1 && svg('text', { class: 'count', x: x - NODE.width / 2 + 2, y: top - 2 }, `×${grouped(node.count)}`),
    node.sealed && sealMark(right - 3, top + 1),
    node.checkpoint && checkpointMark(right - 3, top + NODE.height - 1),
  ]);
}

function drawRoutine(routine) {
  const layout = layOut(routine);
  const { width, height } = layout;
  const style = `max-width: ${width}px; min-width: ${LEAST_SCALE * width}px`;
  return svg('svg', { class: 'graph', viewBox: `0 0 ${width} ${height}`, style },
    layout.bands.map((band, index) => drawBand(band, index, height)),
    drawSegments(layout),
    layout.routes.map((route) => drawEdge(routine, route, layout.floor)),
    layout.items.filter((item) => item.node).map(drawNode));
}

function drawLegend() {
  const entry = (label, width, ...shapes) => html('span', {}, svg('svg', { width, height: 16 }, shapes), label);
  const wire = (outcome) => svg('g', { class: `edge ${outcome}` }, svg('path', { class: 'wire', d: 'M1 8 h20' }));
  const used = Object.keys(OUTCOMES).filter((outcome) => plan.checks.decisions.some((row) => row.outcome === outcome));
  fill(byId('legend'), {}, [
    entry('segment', 22, svg('g', { class: 'segment s0' }, svg('rect', { y: 1, width: 22, height: 14, rx: 6 }))),
    used.map((outcome) => entry(outcome, 22, wire(outcome))),
    entry('seal', 14, sealMark(7, 8)),
    entry('checkpoint', 16, checkpointMark(8, 8)),
  ]);
}

