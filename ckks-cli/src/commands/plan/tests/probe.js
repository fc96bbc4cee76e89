// What the browser tests add to the page. Clicks go to whatever is on top at a point, as a mouse's do.

const all = (selector) => [...document.querySelectorAll(selector)];
const one = (selector) => document.querySelector(selector);

function clickAt({ x, y }) {
  document.elementFromPoint(x, y).dispatchEvent(new MouseEvent('click', { bubbles: true }));
}

function click(element) {
  element.scrollIntoView({ block: 'center', inline: 'center' });
  const { x, y, width, height } = element.getBoundingClientRect();
  clickAt({ x: x + width / 2, y: y + height / 2 });
}

/** Clicks where the edge arrives, since another may cross it on its way. */
function clickEdge(edge) {
  const wire = edge.querySelector('.wire');
  edge.querySelector('.head').scrollIntoView({ block: 'center', inline: 'center' });
  const { x, y } = wire.getPointAtLength(wire.getTotalLength() - 3);
  clickAt(new DOMPoint(x, y).matrixTransform(wire.getScreenCTM()));
}

const press = (key) => document.activeElement.dispatchEvent(new KeyboardEvent('keydown', { key, bubbles: true, cancelable: true }));
const heading = () => one('#inspector h3').firstChild.textContent;
const tabStops = () => all('a[href], summary, [tabindex="0"]').filter((element) => element.checkVisibility());

/** Whether the middle of an element is in the window, with nothing on top of it. */
function isInSight(element) {
  const { x, y, width, height } = element.getBoundingClientRect();
  return element.contains(document.elementFromPoint(x + width / 2, y + height / 2));
}

/** The straight pieces of a wire, each with the axis that it runs along. */
function straightPieces(wire) {
  const pieces = [];
  let [x, y] = [0, 0];
  for (const [, command, numbers] of wire.getAttribute('d').matchAll(/([MHVQ])([^MHVQ]+)/g)) {
    const values = numbers.trim().split(' ').map(Number);
    const [toX, toY] = { H: [values[0], y], V: [x, values[0]] }[command] ?? values.slice(-2);
    if (command === 'H') pieces.push({ command, at: y, from: Math.min(x, toX), to: Math.max(x, toX) });
    if (command === 'V') pieces.push({ command, at: x, from: Math.min(y, toY), to: Math.max(y, toY) });
    [x, y] = [toX, toY];
  }
  return pieces;
}

/** The pairs of edges that run along each other, and the edges that run through a node. */
function overlaps(graph) {
  const wires = [...graph.querySelectorAll('.wire')].map(straightPieces);
  const along = (a, b) => a.command === b.command && Math.abs(a.at - b.at) < 2.5 && Math.min(a.to, b.to) - Math.max(a.from, b.from) > 4;
  const boxes = [...graph.querySelectorAll('.node rect:not(.stack)')].map((box) =>
    ['x', 'y', 'width', 'height'].map((name) => Number(box.getAttribute(name))));
  const through = ({ command, at, from, to }, [x, y, width, height]) => {
    const [across, depth, start, length] = command === 'H' ? [y, height, x, width] : [x, width, y, height];
    return across < at && at < across + depth && from < start + length - 1 && start + 1 < to;
  };
  return sum([...wires.entries()], ([index, wire]) =>
    wires.slice(0, index).filter((other) => wire.some((a) => other.some((b) => along(a, b)))).length +
    boxes.filter((box) => wire.some((piece) => through(piece, box))).length);
}

/** The text whose contrast with its background is below the 4.5 of WCAG AA. */
function faintText() {
  const colours = (css) => [...css.matchAll(/rgb\((\d+), (\d+), (\d+)\)/g)].map((match) => match.slice(1).map(Number));
  const linear = (value) => (value <= 10 ? value / 255 / 12.92 : ((value / 255 + 0.055) / 1.055) ** 2.4);
  const luminance = ([red, green, blue]) => 0.2126 * linear(red) + 0.7152 * linear(green) + 0.0722 * linear(blue) + 0.05;
  const behind = (element) => {
    const shape = element.matches('text') && element.parentNode.querySelector('rect');
    const { backgroundColor, backgroundImage } = getComputedStyle(element);
    const own = colours(shape ? getComputedStyle(shape).fill : `${backgroundColor} ${backgroundImage}`);
    return own.length > 0 ? own : behind(element.parentElement);
  };
  const isDimmed = (element) => element && (getComputedStyle(element).opacity < 1 || isDimmed(element.parentElement));
  const isFaint = (element) => {
    const [ink] = colours(getComputedStyle(element)[element.matches('text') ? 'fill' : 'color']).map(luminance);
    return isDimmed(element) || behind(element).map(luminance).some((paper) => Math.max(ink / paper, paper / ink) < 4.5);
  };
  const hasText = (element) => [...element.childNodes].some((child) => child.nodeType === Node.TEXT_NODE && child.data.trim());
  return all('body *:not(title)').filter((element) => hasText(element) && element.checkVisibility() && isFaint(element))
    .map((element) => element.textContent);
}

/** Leaves the outcome in the page as JSON, without the characters that HTML would escape. */
function report(test) {
  let outcome;
  try {
    outcome = test();
  } catch (error) {
    outcome = { error: error.stack };
  }
  const escape = (character) => `\\u00${character.charCodeAt(0).toString(16)}`;
  document.body.appendChild(document.createElement('output')).textContent =
    JSON.stringify(outcome).replace(/[<>&]/g, escape);
}
