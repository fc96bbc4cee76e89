// The run: a card for each expression, with its routines folded inside, and a timeline above.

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
  details.addEventListener('toggle', () => details.open && details.unfold());
  return details;
}

function drawUse({ routine: index, calls }) {
  const routine = plan.routines[index];
  const size = `${counted(routine.operators, 'operator')} in ${counted(routine.segments, 'segment')}`;
  const summary = [
    html('b', {}, routine.name),
    calls > 1 && html('span', { class: 'times' }, `×${grouped(calls)}`),
    html('small', {}, `routine ${index} · ${size}`),
  ];
  const details = fold('routine', summary, () => html('div', { class: 'canvas' }, drawRoutine(routine)));
  return Object.assign(details, { nodeCount: routine.nodes.length, seconds: (routine.seconds * calls) / routine.calls });
}

function drawReads({ reads, reads_input }) {
  const link = (read) => html('a', pressable((event) => (event.stopPropagation(), selectStage(read))), `${read + 1}`);
  const names = [reads_input && 'input', ...reads.slice(0, NAMED_READS).map(link), reads.length > NAMED_READS && '…'];
  return html('small', {}, 'reads ', names.filter(Boolean).map((name, index) => [index > 0 && ', ', name]));
}

function drawStage(index) {
  const stage = plan.stages[index];
  const uses = () => stage.routines.map(drawUse);
  const calls = sum(stage.routines, (use) => use.calls);
  const folded = [
    html('b', {}, stage.bootstraps ? counted(stage.bootstraps, 'bootstrap') : counted(calls, 'call')),
    html('small', {}, counted(stage.routines.length, 'routine')),
  ];
  const checkpoints = checkpointsOfStage[index];
  return html('article', { class: `stage ${stage.bootstraps ? 'bootstrap' : ''}`, 'data-stage': index },
    html('div', { class: 'heading', ...pressable(() => selectStage(index)) },
      html('span', { class: 'ordinal' }, `${index + 1}`),
      html('code', {}, coloured(stage.code)),
      checkpoints > 0 && html('span', { class: 'kept' }, `◆ ${counted(checkpoints, 'checkpoint')}`),
      drawReads(stage),
      html('small', {}, `line ${lineOf(stage)}`),
      html('span', { class: 'cost', style: `--share: ${percent(stage.seconds)}` }, duration(stage.seconds))),
    stage.bootstraps || stage.routines.length > 6 ? fold('group', folded, uses) : uses());
}

const costliest = (card) => [...card.querySelectorAll('.routine')].sort((a, b) => b.seconds - a.seconds)[0];

/** Opens the costliest routine of a card, inside its group if it has one. */
function openStage(card) {
  card.querySelector('.group')?.unfold();
  if (!card.querySelector('.routine[open]')) costliest(card).unfold();
}

function openFirstRoutines() {
  let room = OPEN_NODES;
  for (const routine of [...byId('stages').querySelectorAll('.stage')].map(costliest)) {
    if (!routine || routine.nodeCount > room) continue;
    room -= routine.nodeCount;
    routine.unfold();
  }
}

function drawTimeline() {
  const MOST_MARKS = 200;
  const spans = plan.timeline.map(({ stage, until_seconds }, index) => {
    const start = plan.timeline[index - 1]?.until_seconds ?? 0;
    const { bootstraps, code } = plan.stages[stage];
    const isWide = until_seconds - start > 0.012 * plan.resources.seconds;
    return html('div', {
      class: `span ${bootstraps ? 'bootstrap' : ''} ${isWide ? 'wide' : ''}`,
      'data-stage': stage,
      title: `${bootstraps ? 'bootstrap for ' : ''}${code}`,
      style: `left: ${percent(start)}; width: ${percent(until_seconds - start)}`,
      click: () => selectStage(stage),
    }, isWide && `${stage + 1}`);
  });
  const stride = Math.ceil(plan.checkpoints.length / MOST_MARKS);
  const times = [0, ...plan.checkpoints.filter((_, index) => index % stride === 0).map((kept) => kept.at_seconds)];
  const mark = (at) => html('i', { title: at ? `checkpoint at ${duration(at)}` : 'the inputs', style: `left: ${percent(at)}` });
  fill(byId('timeline'), {}, [
    html('div', { class: 'track' }, spans, times.map(mark)),
    html('small', {}, duration(plan.resources.seconds)),
  ]);
}

