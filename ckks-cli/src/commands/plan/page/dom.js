// Building blocks. Text always enters the page as text nodes, never as markup.

const { overview, plan } = JSON.parse(document.getElementById('data').textContent);
const byId = (id) => document.getElementById(id);

function fill(element, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) {
    if (typeof value === 'function') element.addEventListener(name, value);
    else element.setAttribute(name, value);
  }
  for (const child of children.flat(Infinity)) if (child) element.append(child);
  return element;
}

const html = (tag, attributes, ...children) => fill(document.createElement(tag), attributes, children);
const svg = (tag, attributes, ...children) =>
  fill(document.createElementNS('http://www.w3.org/2000/svg', tag), attributes, children);

const sum = (items, value) => items.reduce((total, item) => total + value(item), 0);
const largest = (items, value) => items.reduce((most, item) => Math.max(most, value(item)), 0);
const grouped = (count) => count.toLocaleString('en-US');
const counted = (count, noun) => `${grouped(count)} ${noun}${count === 1 ? '' : 's'}`;
const percent = (seconds) => `${(100 * seconds) / plan.resources.seconds}%`;

const portion = (part, whole) => (part < 0.001 * whole ? '<0.1%' : `${((100 * part) / whole).toFixed(part < 0.1 * whole ? 1 : 0)}%`);
const times = (count) => count > 1 && html('span', { class: 'times' }, `×${grouped(count)}`);

/** Sets the exponent of each `2^n` as one. */
const raised = (text) => text.split(/\^(-?[\d.]+)/).map((part, index) => (index % 2 ? html('sup', {}, part) : part));

function duration(seconds) {
  const units = [[1e-3, 1e-6, 'µs'], [1, 1e-3, 'ms'], [120, 1, 's'], [7200, 60, 'min'], [Infinity, 3600, 'h']];
  const [, size, unit] = units.find(([limit]) => seconds < limit);
  return `${(seconds / size).toFixed(seconds / size < 10 ? 1 : 0)} ${unit}`;
}

/** A list whose rows are built a chunk at a time, as they come into view. Returns a way to get any row. */
function lazyList(container, count, rowHeight, build) {
  const CHUNK = 50;
  const realise = (chunk) => {
    if (chunk.firstChild) return chunk;
    const start = Number(chunk.dataset.start);
    for (let row = start; row < Math.min(count, start + CHUNK); row++) chunk.append(build(row));
    chunk.style.height = '';
    return chunk;
  };
  const appear = (entries) => entries.forEach((entry) => entry.isIntersecting && realise(entry.target));
  const observer = new IntersectionObserver(appear, { root: container, rootMargin: '400px' });
  const chunks = [];
  for (let start = 0; start < count; start += CHUNK) {
    const height = rowHeight * Math.min(CHUNK, count - start);
    chunks.push(html('div', { 'data-start': start, style: `height: ${height}px` }));
    observer.observe(chunks.at(-1));
  }
  fill(container, {}, chunks.map((chunk, index) => (index === 0 ? realise(chunk) : chunk)));
  return (row) => realise(chunks[Math.floor(row / CHUNK)]).children[row % CHUNK];
}

