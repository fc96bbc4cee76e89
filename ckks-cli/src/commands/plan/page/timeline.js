// The run in estimated time, with its checkpoints.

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
    html('small', {}, duration(plan.resources.seconds), plan.checks.seconds > 0 && ` + ${duration(plan.checks.seconds)} of checks`),
  ]);
}

