// What the mode leaves uncovered, and the way to each kind of gap.

const gapsOfRoutine = plan.routines.map(({ nodes }) => sum(nodes, (node) => (node.uncovered ? node.count : 0)));
const gapsOfUses = (uses) => sum(uses, ({ routine, calls }) => gapsOfRoutine[routine] * calls);
const gapBadge = (count) => count > 0 && html('span', { class: 'gaps' }, `${grouped(count)} uncovered`);

/** Picks a node that has this gap, in the first stage after `after` that has one. */
function showGap(because, after = -1) {
  const hasIt = (node) => node.uncovered?.includes(because);
  const useIn = (stage) => plan.stages[stage].routines.find((use) => plan.routines[use.routine].nodes.some(hasIt));
  const stages = [...plan.stages.keys()].filter(useIn);
  const stage = stages.find((index) => index > after) ?? stages[0];
  const routine = openRoutine(stageCard(stage), useIn(stage).routine);
  const element = [...routine.querySelectorAll('.node')].find(({ node }) => hasIt(node));
  inspectNode(element, element.node);
  element.focus({ preventScroll: true });
  reveal(element);
}

function inspectGaps(element) {
  const row = ({ count, because, operators }) => html('tr', {},
    html('td', {}, grouped(count)),
    html('td', {}, because, ' ', html('small', {}, operators.join(', '))),
    html('td', {}, link('show', () => showGap(because))));
  const stages = [...plan.stages.keys()].filter((stage) => gapsOfUses(plan.stages[stage].routines) > 0);
  select({ picked: element, stages }, ['Uncovered', html('small', {}, 'nodes of a run, by cause')],
    html('table', {}, plan.checks.uncovered.map(row)));
}

function drawGaps() {
  if (plan.checks.uncovered.length === 0) return;
  const count = sum(plan.stages, (stage) => gapsOfUses(stage.routines));
  const banner = html('div', pressable(() => inspectGaps(banner)),
    svg('svg', { width: 16, height: 16, 'aria-hidden': true }, gapMark(8, 8)),
    html('span', {}, html('code', {}, plan.checks.protection),
      ` leaves ${counted(count, 'node')} uncovered, where a fault can give a wrong result unseen. `,
      html('u', {}, 'Show where')));
  byId('gaps').append(banner);
}

