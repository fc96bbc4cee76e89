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

function clickEdge(edge) {
  edge.scrollIntoView({ block: 'center', inline: 'center' });
  const wire = edge.querySelector('.wire');
  const { x, y } = wire.getPointAtLength(wire.getTotalLength() / 2);
  clickAt(new DOMPoint(x, y).matrixTransform(wire.getScreenCTM()));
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
