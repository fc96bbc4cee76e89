// Puts the page together.

function drawTopic(topic) {
  const card = html('div', { class: `topic ${topic.warns ? 'warns' : ''}`, ...member(() => inspectTopic(card, topic)) },
    html('small', {}, topic.title), html('b', {}, raised(topic.figure)), html('span', {}, raised(topic.caption)));
  return fill(card, { title: [topic.headline, ...topic.details].join('\n') }, []);
}

function skipToGraph(event) {
  event.preventDefault();
  (document.querySelector('.routine[open] .graph [tabindex="0"]') ?? byId('stages').querySelector('[tabindex="0"]'))?.focus();
}

document.title = `${plan.kernel.name} · ckks plan`;
byId('name').textContent = plan.kernel.name;
byId('mode').textContent = plan.checks.protection;
byId('mode').classList.toggle('warns', plan.checks.uncovered.length > 0);
byId('docs').textContent = byId('docs').title = plan.kernel.docs.map((line) => line.trim()).join(' ');
byId('source-key').textContent = `pick a line · time${plan.checks.seconds > 0 ? ', and what checks add' : ''}`;
byId('skip').addEventListener('click', skipToGraph);
fill(byId('overview'), {}, overview.map(drawTopic));

const sourceRow = lazyList(byId('source'), sourceLines.length, 20, (row) => paint(drawLine(row)));
const stageCard = lazyList(byId('stages'), plan.stages.length, 82, (stage) => paint(drawStage(stage)));
arrowKeys(byId('overview'), () => [...byId('overview').children]);
arrowKeys(byId('source'), () => [...byId('source').querySelectorAll('.line')]);
if (plan.stages.length > 0) {
  drawLegend();
  drawGaps();
  drawTimeline();
  openFirstRoutines();
  showLine(lineOf(plan.stages[0]), 'center');
} else {
  byId('stages').append(html('p', {}, 'The server computes nothing: the results are read from the inputs.'));
}
inspectRun();
document.addEventListener('keydown', (event) => event.key === 'Escape' && clearSelection());
