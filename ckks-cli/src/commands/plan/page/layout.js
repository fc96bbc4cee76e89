// Lays a routine out from left to right: a band of columns for each sweep, then heights by relaxation.

const NODE = { width: 78, height: 40 };
const ARGUMENT = { width: 66, height: 18 };
/** The free room round each kind of item in its column. */
const SPACING = { operator: 28, argument: 8, bend: 10 };
/** The distance between the edges on one side of a node. */
const PORT = 10;
const MARGIN = { left: 14, top: 30, bottom: 12 };

const room = (item) => item.height + SPACING[item.kind];

/** Each operator as early as its sweep allows, then moved up to its first consumer there. */
function assignColumns({ nodes, edges, sweeps }) {
  const inside = edges.filter(({ from, to }) => from < to && nodes[from].sweep === nodes[to].sweep);
  const depths = nodes.map(() => 0);
  for (const { from, to } of inside) depths[to] = Math.max(depths[to], depths[from] + 1);
  const latest = nodes.map(() => Infinity);
  const settled = (node) => (latest[node] === Infinity ? depths[node] : latest[node]);
  for (const { from, to } of inside.reverse()) latest[from] = Math.min(latest[from], settled(to) - 1);

  const bands = sweeps.map((sweep) => ({ sweep, width: 1 }));
  nodes.forEach(({ sweep }, node) => {
    if (sweep !== null) bands[sweep].width = Math.max(bands[sweep].width, depths[node] + 1);
  });
  let next = 1;
  for (const band of bands) [band.first, next] = [next, next + band.width];
  const columnOf = nodes.map(({ sweep }, node) => (sweep === null ? 0 : bands[sweep].first + settled(node)));
  return { bands, columnOf, count: next };
}

/** The nearest heights to the wished ones that keep their order and do not overlap. */
function spread(column) {
  column.sort((a, b) => a.wish - b.wish);
  const blocks = [];
  let offset = 0;
  for (const item of column) {
    item.offset = offset + room(item) / 2;
    offset += room(item);
    const block = { count: 1, weight: item.weight, top: item.wish - item.offset };
    while (blocks.length && blocks.at(-1).top > block.top) {
      const above = blocks.pop();
      block.top = (above.top * above.weight + block.top * block.weight) / (above.weight + block.weight);
      block.weight += above.weight;
      block.count += above.count;
    }
    blocks.push(block);
  }
  let next = 0;
  for (const { count, top } of blocks) {
    for (const item of column.slice(next, (next += count))) item.y = top + item.offset;
  }
}

function relax(columns) {
  const PASSES = 24;
  for (let pass = 0; pass < PASSES; pass++) {
    for (const column of pass % 2 ? [...columns].reverse() : columns) {
      for (const item of column) {
        const ties = item.ties.filter(({ other }) => other.y !== undefined);
        item.weight = sum(ties, (tie) => tie.strength) || 0.01;
        item.wish = sum(ties, (tie) => tie.strength * (tie.other.y + tie.there.offset - tie.here.offset)) / item.weight;
      }
      spread(column);
    }
  }
}

/** Spreads the edges on each side of a node, in the order of the heights that they lead to. */
function assignPorts(items) {
  for (const ports of items.flatMap((item) => [item.inputs, item.outputs])) {
    ports.sort((a, b) => a.neighbour.y - b.neighbour.y);
    ports.forEach((port, index) => (port.offset = (index - (ports.length - 1) / 2) * PORT));
  }
}

/**
 * An argument is drawn again beside each consumer. An edge has a bend of its own in each column that it
 * passes. One that leads back belongs to a folded loop, and passes the columns of both its ends too.
 */
function connect(routine, columnOf, columns) {
  const add = (kind, column, node, count = node?.count) => {
    const size = { operator: NODE, argument: ARGUMENT, bend: { width: NODE.width, height: 0 } }[kind];
    const item = { kind, column, node, count, ...size, ties: [], inputs: [], outputs: [] };
    columns[column].push(item);
    return item;
  };
  const operators = routine.nodes.map((node, index) => node.sweep !== null && add('operator', columnOf[index], node));
  return routine.edges.map((edge) => {
    const target = operators[edge.to];
    const producer = routine.nodes[edge.from];
    const source = operators[edge.from] || add('argument', target.column - 1, producer, Math.min(edge.count, producer.count));
    const loops = source.column >= target.column;
    const passed = loops ? source.column - target.column + 1 : target.column - source.column - 1;
    const bends = Array.from({ length: passed }, (_, index) => add('bend', source.column + (loops ? -index : index + 1)));
    const points = [source, ...bends, target];
    const [leaves, arrives] = [{ offset: 0, neighbour: points[1] }, { offset: 0, neighbour: points.at(-2) }];
    source.outputs.push(leaves);
    target.inputs.push(arrives);

    const direct = source.kind === 'argument' ? 0.1 : edge.outcome === 'fused' ? 12 : 2;
    points.slice(1).forEach((to, index) => {
      const from = points[index];
      const [start, end] = [from === source ? leaves : { offset: 0 }, to === target ? arrives : { offset: 0 }];
      const strength = passed === 0 ? direct : from === source || to === target ? 0.1 : 3;
      from.ties.push({ other: to, here: start, there: end, strength });
      to.ties.push({ other: from, here: end, there: start, strength });
    });
    return { edge, points, loops, leaves, arrives };
  });
}

function layOut(routine) {
  const { bands, columnOf, count } = assignColumns(routine);
  const columns = Array.from({ length: count }, () => []);
  const routes = connect(routine, columnOf, columns);
  const items = columns.flat();
  for (const item of items) item.height = Math.max(item.height, PORT * Math.max(item.inputs.length, item.outputs.length));
  for (let round = 0; round < 2; round++) {
    relax(columns);
    assignPorts(items);
  }
  const rise = largest(items, (item) => room(item) / 2 - item.y);
  for (const item of items) item.y += rise + MARGIN.top;
  straighten(columns, routes);
  const lefts = placeColumns(columns, routes);
  const height = largest(items, (item) => item.y + room(item) / 2) + MARGIN.bottom;
  return { bands, items, routes, lefts, height, width: lefts.at(-1) };
}

/** Moves each bend to the height at which its edge arrives, if nothing is in the way. */
function straighten(columns, routes) {
  for (const { points, leaves, loops } of routes) {
    let y = loops ? points[1].y : points[0].y + leaves.offset;
    for (const bend of points.slice(1, -1)) {
      const isClear = (other) => other === bend || Math.abs(other.y - y) >= (room(other) + room(bend)) / 2 - 3;
      if (Math.abs(bend.y - y) < 2 * PORT && columns[bend.column].every(isClear)) bend.y = y;
      y = bend.y;
    }
  }
}

