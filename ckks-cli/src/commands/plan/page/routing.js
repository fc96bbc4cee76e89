// Routes edges between columns. Each turns on a vertical track of its own, so no two run along each other.

const GUTTER = { least: 30, before: 9, after: 15, track: 6 };
/** Two horizontal pieces that are nearer than this look like one. */
const CLEARANCE = 4;

/**
 * The pieces of a route between neighbouring columns, each from the height `start` to `end`. Gutter `n` is
 * to the right of column `n`. A route that leads back turns round in its first gutter and in its last.
 */
function hopsOf({ points, loops, leaves, arrives }) {
  return points.slice(1).map((to, index) => {
    const from = points[index];
    const [isFirst, isLast] = [index === 0, index === points.length - 2];
    const gutter = loops && !isFirst ? from.column - 1 : from.column;
    const [start, end] = [from.y + (isFirst ? leaves.offset : 0), to.y + (isLast ? arrives.offset : 0)];
    const sides = { left: [start], right: [end] };
    if (loops && isFirst) Object.assign(sides, { left: [start, end], right: [] });
    else if (loops && isLast) Object.assign(sides, { left: [], right: [start, end] });
    else if (loops) Object.assign(sides, { left: [end], right: [start] });
    return { gutter, start, end, ...sides, top: Math.min(start, end), bottom: Math.max(start, end) };
  });
}

/** Gives each hop of a gutter its track, and returns how many there are. */
function assignTracks(hops) {
  // In this order, edges that run the same way do not cross.
  const rank = ({ left, right, top, bottom }) => {
    if (right.length === 0) return [0, bottom - top];
    if (left.length === 0) return [3, top - bottom];
    return right[0] < left[0] ? [1, left[0]] : [2, -left[0]];
  };
  const waiting = hops.map((hop) => [rank(hop), hop]).sort(([a], [b]) => a[0] - b[0] || a[1] - b[1]).map(([, hop]) => hop);
  // A hop that comes in at the height where another goes out must turn first.
  const blocks = (a, b) => a !== b && a.left.some((y) => b.right.some((other) => Math.abs(y - other) < CLEARANCE));
  const placed = [];
  while (waiting.length > 0) {
    const free = waiting.findIndex((hop) => !waiting.some((other) => blocks(other, hop)));
    const [hop] = waiting.splice(Math.max(free, 0), 1);
    const meets = (other) => other.top < hop.bottom + CLEARANCE && hop.top < other.bottom + CLEARANCE;
    hop.track = largest(placed, (other) => (meets(other) ? other.track + 1 : 0));
    placed.push(hop);
  }
  return largest(placed, (hop) => hop.track + 1);
}

/** Sets the `x` of every item and hop. Returns the left edge of each column, and of one more. */
function placeColumns(columns, routes) {
  const gutters = columns.map(() => []);
  for (const route of routes) for (const hop of (route.hops = hopsOf(route))) gutters[hop.gutter].push(hop);
  const lefts = [MARGIN.left];
  columns.forEach((column, index) => {
    const [left, tracks] = [lefts[index], assignTracks(gutters[index])];
    const needed = GUTTER.before + GUTTER.after + Math.max(tracks - 1, 0) * GUTTER.track;
    const width = Math.max(needed, GUTTER.least);
    for (const item of column) item.x = left + NODE.width / 2;
    for (const hop of gutters[index]) {
      hop.x = left + NODE.width + GUTTER.before + (width - needed) / 2 + hop.track * GUTTER.track;
    }
    lefts.push(left + NODE.width + width);
  });
  return lefts;
}

function pathOf({ points, hops }) {
  const RADIUS = 6;
  const source = points[0];
  const turns = hops.map(({ x, start, end, left, right }) => {
    const [before, after] = [left.includes(start) ? -RADIUS : RADIUS, right.includes(end) ? RADIUS : -RADIUS];
    const bend = Math.sign(end - start) * Math.min(RADIUS, Math.abs(end - start) / 2);
    return `H${x + before} Q${x} ${start} ${x} ${start + bend} V${end - bend} Q${x} ${end} ${x + after} ${end}`;
  });
  return `M${source.x + source.width / 2} ${hops[0].start} ${turns.join(' ')} H${points.at(-1).x - NODE.width / 2 - 5}`;
}

