// What is selected. Every change goes through `select`, so the lights and the side panel always agree.

let selection = { lines: new Set(), stages: new Set(), picked: null };

function paint(element) {
  const { line, stage } = element.dataset;
  element.classList.toggle('lit', line ? selection.lines.has(Number(line)) : selection.stages.has(Number(stage)));
  return element;
}

/** Lights source lines and stages, marks the element that was picked, and explains it. */
function select({ lines = [], stages = [], picked = null }, heading, ...body) {
  selection.picked?.classList.remove('picked');
  selection = { lines: new Set(lines), stages: new Set(stages), picked };
  picked?.classList.add('picked');
  document.querySelectorAll('[data-line], [data-stage]').forEach(paint);

  const isSomething = Boolean(picked) || stages.length > 0;
  const close = html('span', { class: 'close', 'aria-label': 'Clear the selection', ...pressable(clearSelection) }, '×');
  const panel = byId('inspector');
  document.body.classList.toggle('selecting', isSomething);
  panel.replaceChildren();
  fill(panel, {}, [html('h3', {}, heading, isSomething && close), body]);
  panel.scrollTop = 0;
  if (picked) uncover(picked);
}

function clearSelection() {
  const { picked } = selection;
  if (byId('inspector').contains(document.activeElement)) picked?.focus({ preventScroll: true });
  inspectRun();
}

const ofStage = (stage) => ({ lines: [lineOf(plan.stages[stage])], stages: [stage] });
const stageAround = (element) => Number(element.closest('.stage').dataset.stage);
const onPhone = () => getComputedStyle(byId('inspector')).position === 'fixed';

/** On a phone the panel rises over the page, and must not hide what was tapped. */
function uncover(element) {
  if (!onPhone()) return;
  const { top, bottom } = element.getBoundingClientRect();
  const hidden = bottom + 12 - byId('inspector').getBoundingClientRect().top;
  if (hidden > 0) scrollBy(0, Math.min(hidden, top));
}

function reveal(element, block = 'center') {
  element.scrollIntoView({ block, inline: 'center' });
  uncover(element);
}

function showLine(line, block = 'nearest') {
  const row = line - plan.kernel.first_line;
  if (!(row in sourceLines)) return;
  // Only the source scrolls, since on a phone the page would leave what was tapped.
  const [pageX, pageY] = [scrollX, scrollY];
  sourceRow(row).scrollIntoView({ block });
  scrollTo(pageX, pageY);
}

function selectLine(line) {
  const MOST_OPENED = 4;
  const row = sourceRow(line - plan.kernel.first_line);
  if (selection.picked === row) return inspectRun();
  const stages = stagesAt(line);
  inspectLine(row, line, stages);
  if (stages.length === 0) return;
  const direct = stages.filter((stage) => !plan.stages[stage].bootstraps);
  const opened = (direct.length ? direct : stages).slice(0, MOST_OPENED).map(stageCard);
  opened.forEach(openStage);
  opened[0].scrollIntoView({ block: 'start' });
}

function selectStage(stage) {
  inspectStage(stage);
  openStage(stageCard(stage));
  showLine(lineOf(plan.stages[stage]));
  stageCard(stage).scrollIntoView({ block: onPhone() ? 'start' : 'nearest' });
}

