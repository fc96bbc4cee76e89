// Puts the page together, and keeps what is selected.

let selection = { line: null, stages: new Set() };

function paint(element) {
  const { line, stage } = element.dataset;
  element.classList.toggle('lit', line ? Number(line) === selection.line : selection.stages.has(Number(stage)));
  return element;
}

function select(line, stages) {
  selection = { line, stages: new Set(stages) };
  document.querySelectorAll('[data-line], [data-stage]').forEach(paint);
  document.body.classList.toggle('selecting', stages.length > 0);
}

function selectLine(line) {
  const MOST_OPENED = 4;
  const stages = line === selection.line ? [] : stagesAt(line);
  select(line === selection.line ? null : line, stages);
  if (stages.length === 0) {
    const note = 'The server does no encrypted work for it.';
    return selection.line === null ? inspectRun() : inspect(null, `Line ${line} has no nodes`, html('p', {}, note));
  }
  inspectRun();
  const direct = stages.filter((stage) => !plan.stages[stage].bootstraps);
  (direct.length ? direct : stages).slice(0, MOST_OPENED).map(stageCard).forEach(openStage);
  stageCard(stages[0]).scrollIntoView({ block: 'start' });
}

function showLine(line, block = 'nearest') {
  const row = line - plan.kernel.first_line;
  if (row in sourceLines) sourceRow(row).scrollIntoView({ block });
}

function selectStage(stage) {
  select(lineOf(plan.stages[stage]), [stage]);
  openStage(stageCard(stage));
  stageCard(stage).scrollIntoView({ block: 'nearest' });
  showLine(selection.line);
}

function drawTopic(topic) {
  const card = html('div', { class: `topic ${topic.warns ? 'warns' : ''}`, ...pressable(() => inspectTopic(card, topic)) },
    html('small', {}, topic.title), html('b', {}, raised(topic.figure)), html('span', {}, raised(topic.caption)));
  return fill(card, { title: [topic.headline, ...topic.details].join('\n') }, []);
}

document.title = `${plan.kernel.name} · ckks plan`;
byId('name').textContent = plan.kernel.name;
byId('mode').textContent = plan.checks.protection;
byId('mode').classList.toggle('warns', plan.checks.uncovered.length > 0);
byId('docs').textContent = byId('docs').title = plan.kernel.docs.map((line) => line.trim()).join(' ');
fill(byId('overview'), {}, overview.map(drawTopic));

const sourceRow = lazyList(byId('source'), sourceLines.length, 20, (row) => paint(drawLine(row)));
const stageCard = lazyList(byId('stages'), plan.stages.length, 82, (stage) => paint(drawStage(stage)));
if (plan.stages.length > 0) {
  drawLegend();
  drawTimeline();
  openFirstRoutines();
  showLine(lineOf(plan.stages[0]), 'center');
} else {
  byId('stages').append(html('p', {}, 'The server computes nothing: the results are read from the inputs.'));
}
inspectRun();
document.addEventListener('keydown', (event) => {
  if (event.key !== 'Escape') return;
  select(null, []);
  inspectRun();
});
