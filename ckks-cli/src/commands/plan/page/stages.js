// The run: a card for each expression, with its routines folded inside.

/** At the start, routines open in order until they show this many nodes. */
const OPEN_NODES = 200;
/** The most earlier stages that a card names. */
const NAMED_READS = 4;

const checkpointsOfStage = plan.stages.map(() => 0);
for (const { stage } of plan.checkpoints) checkpointsOfStage[stage]++;

/** A fold whose content is built when it first opens. */
function fold(name, summary, build) {
  const details = html('details', { class: name }, html('summary', {}, summary));
  details.unfold = () => {
    if (details.children.length === 1) fill(details, {}, [build()]);
    details.open = true;
  };
  details.addEventListener('toggle', () => {
    if (details.open) details.unfold();
    else if (details.contains(selection.picked)) inspectStage(stageAround(details));
  });
  return details;
}

function drawUse({ routine: index, calls }) {
  const routine = plan.routines[index];
  const size = `${counted(routine.operators, 'operator')} in ${counted(routine.segments, 'segment')}`;
  const summary = [
    html('b', {}, routine.name),
    times(calls),
    html('small', {}, `routine ${index} · ${size}`),
    gapBadge(gapsOfRoutine[index]),
  ];
  const details = fold('routine', summary, () => drawRoutine(routine));
  return Object.assign(details, { uses: [{ routine: index }] });
}

function drawReads({ reads, reads_input }) {
  const linkTo = (read) => link(`${read + 1}`, () => selectStage(read));
  const names = [reads_input && 'input', ...reads.slice(0, NAMED_READS).map(linkTo), reads.length > NAMED_READS && '…'];
  return html('small', { class: 'reads' }, 'reads ', names.filter(Boolean).map((name, index) => [index > 0 && ', ', name]));
}

function drawContent(index) {
  const MOST_LISTED = 6;
  const { routines, bootstrap_shapes: bootstraps } = plan.stages[index];
  if (bootstraps.length > 0) return bootstraps.map((bootstrap) => drawBootstrap(index, bootstrap));
  if (routines.length <= MOST_LISTED) return routines.map(drawUse);
  const calls = sum(routines, (use) => use.calls);
  const summary = [html('b', {}, counted(calls, 'call')), html('small', {}, counted(routines.length, 'routine'))];
  return Object.assign(fold('group', summary, () => routines.map(drawUse)), { uses: routines });
}

function drawStage(index) {
  const stage = plan.stages[index];
  const checkpoints = checkpointsOfStage[index];
  const pick = (event) => (event.stopPropagation(), selectStage(index));
  return html('article', { class: `stage ${stage.bootstraps ? 'bootstrap' : ''}`, 'data-stage': index },
    html('div', { class: 'heading', click: pick },
      html('span', { class: 'name', ...pressable(pick) },
        html('span', { class: 'ordinal' }, `${index + 1}`),
        html('code', {}, stage.bootstraps > 0 && html('i', {}, `${counted(stage.bootstraps, 'bootstrap')} for `), coloured(stage.code))),
      gapBadge(gapsOfUses(stage.routines)),
      checkpoints > 0 && html('span', { class: 'kept' }, `◆ ${counted(checkpoints, 'checkpoint')}`),
      drawReads(stage),
      html('small', {}, `line ${lineOf(stage)}`),
      drawCost(stage)),
    drawContent(index));
}

function costliest({ routines }) {
  const seconds = ({ routine, calls }) => (plan.routines[routine].seconds * calls) / plan.routines[routine].calls;
  return routines.reduce((best, use) => (seconds(use) > seconds(best) ? use : best)).routine;
}

/** Opens a routine, and the folds round it. Returns its own. */
function openRoutine(container, routine) {
  const details = [...container.children].find((child) => child.uses?.some((use) => use.routine === routine));
  details.unfold();
  return details.matches('.routine') ? details : openRoutine(details, routine);
}

/** Opens the costliest routine of a card, or lists the phases of its first bootstrap. */
function openStage(card) {
  const stage = plan.stages[card.dataset.stage];
  if (card.querySelector(':scope > [open]')) return;
  if (stage.bootstraps) card.querySelector('.group').unfold();
  else openRoutine(card, costliest(stage));
}

function openFirstRoutines() {
  let room = OPEN_NODES;
  for (const card of byId('stages').querySelectorAll('.stage')) {
    if (card.querySelector('.group')) continue;
    const { length } = plan.routines[costliest(plan.stages[card.dataset.stage])].nodes;
    if (length > room) continue;
    room -= length;
    openStage(card);
  }
}

