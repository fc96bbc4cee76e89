// The source, with the time that each line takes.

const TOKEN = /(\/\/.*)|(#\[\w+)|\b(pub|fn|let|mut|for|in|const|if|else|struct)\b|\b([A-Z]\w*)|\b(\d[\d_.]*(?:e-?\d+)?)|\b(\w+)(?=\()/g;
const TOKEN_CLASSES = ['comment', 'attribute', 'keyword', 'type', 'number', 'call'];
/** A longer line is data rather than code, and is not coloured. */
const LONGEST_COLOURED = 1000;

const sourceLines = plan.kernel.source.replace(/\s+$/, '').split(/\r?\n/);
const lineOf = (stage) => stage.location.start.line;

const costOfLine = new Map(plan.lines.map((cost) => [cost.line, cost]));

/** For each line, the stages that compute it. A line with none has those that run across it. */
const stagesOfLine = new Map();
plan.stages.forEach((stage, index) => {
  for (const line of stage.lines) {
    if (!stagesOfLine.has(line)) stagesOfLine.set(line, []);
    stagesOfLine.get(line).push(index);
  }
});

function stagesAt(line) {
  const crosses = ({ location: { start, end } }) => start.line <= line && line <= end.line;
  return stagesOfLine.get(line) ?? plan.stages.flatMap((stage, index) => (crosses(stage) ? [index] : []));
}

function coloured(text) {
  if (text.length > LONGEST_COLOURED) return [text];
  const parts = [];
  let end = 0;
  for (const match of text.matchAll(TOKEN)) {
    const kind = TOKEN_CLASSES[match.slice(1).findIndex(Boolean)];
    parts.push(text.slice(end, match.index), html('span', { class: kind }, match[0]));
    end = match.index + match[0].length;
  }
  return [...parts, text.slice(end)];
}

function drawLine(row) {
  const line = plan.kernel.first_line + row;
  const cost = costOfLine.get(line);
  const indent = sourceLines[row].search(/\S|$/) + 4;
  return html('div', { class: `line ${stagesOfLine.has(line) ? 'works' : ''}`, 'data-line': line, ...member(() => selectLine(line)) },
    html('span', { class: 'gutter' }, String(line)),
    html('code', { style: `padding-left: ${indent}ch; text-indent: -${indent}ch` }, coloured(sourceLines[row])),
    cost && drawCost(cost));
}

/** A time over a bar for its share of the run, and what the checks add to it. */
function drawCost({ seconds, check_seconds }) {
  return [
    html('span', { class: 'cost', style: `--share: ${percent(seconds)}` }, duration(seconds)),
    check_seconds > 0 && html('small', { class: 'overhead', title: `the checks add ${duration(check_seconds)}` },
      `+${Math.round((100 * check_seconds) / seconds)}%`),
  ];
}

