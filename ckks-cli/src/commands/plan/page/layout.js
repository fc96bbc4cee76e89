// Lays a routine out from left to right: a band of columns for each sweep, then heights by relaxation.

const NODE = { width: 78, height: 40, pitch: 110 };
const ARGUMENT = { width: 66, height: 18 };
/** The room that each kind of item takes in its column. */
const ROOM = { operator: 68, argument: 26, bend: 12 };
const MARGIN = { left: 14, top: 30, bottom: 12 };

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
    item.offset = offset + ROOM[item.kind] / 2;
    offset += ROOM[item.kind];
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
        item.wish = sum(ties, (tie) => tie.strength * tie.other.y) / item.weight;
      }
      spread(column);
    }
  }
}

/**
 * An argument is drawn again beside each consumer. A long edge runs through bends, which all edges of
 * one producer share. An edge that leads back belongs to a folded loop, and has none.
 */
function layOut(routine) {
  const { bands, columnOf, count } = assignColumns(routine);
  const columns = Array.from({ length: count }, () => []);
  const add = (kind, column, node, count = node?.count) => {
    const x = MARGIN.left + NODE.width / 2 + column * NODE.pitch;
    const item = { kind, column, node, count, x, ties: [], bends: [] };
    columns[column].push(item);
    return item;
  };
  const tie = (a, b, strength) => {
    a.ties.push({ other: b, strength });
    b.ties.push({ other: a, strength });
  };
  const operators = routine.nodes.map((node, index) => node.sweep !== null && add('operator', columnOf[index], node));
  const routes = routine.edges.map((edge) => {
    const target = operators[edge.to];
    const producer = routine.nodes[edge.from];
    const source = operators[edge.from] || add('argument', target.column - 1, producer, Math.min(edge.count, producer.count));
    if (source.column >= target.column) return { edge, points: [source, target], loops: true };
    const needed = target.column - source.column - 1;
    while (source.bends.length < needed) {
      const bend = add('bend', source.column + source.bends.length + 1);
      tie(source.bends.at(-1) ?? source, bend, source.bends.length ? 3 : 0.3);
      source.bends.push(bend);
    }
    const points = [source, ...source.bends.slice(0, needed), target];
    const strength = edge.outcome === 'fused' ? 12 : source.kind === 'argument' ? 0.1 : needed ? 0.3 : 2;
    tie(points.at(-2), target, strength);
    return { edge, points };
  });
  relax(columns);

  const items = columns.flat();
  const rise = largest(items, (item) => ROOM[item.kind] / 2 - item.y);
  for (const item of items) item.y += rise + MARGIN.top;
  const floor = largest(items, (item) => item.y + ROOM[item.kind] / 2);
  const height = floor + MARGIN.bottom + (routes.some((route) => route.loops) ? 14 : 0);
  return { bands, items, routes, floor, height, width: 2 * MARGIN.left + NODE.width + (count - 1) * NODE.pitch };
}

