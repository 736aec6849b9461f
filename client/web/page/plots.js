// A field against the row number. Each column of pixels spans the extremes of its run of rows.

import {ask} from './api.js';
import {byId, clamp, colour, freshContext, grouped, setChoices, setText} from './dom.js';
import * as state from './state.js';
import {showStatistics} from './statistics.js';
import {ROW_KEYS, anyOf, follow, followQuietly, offerDownloads, showProblem} from './subject.js';

const HINT = 'Point at the plot to read it, and drag across it to zoom.';
const MARGIN = {left: 96, right: 24, top: 24, bottom: 30};
const canvas = byId('series');
let summary = null;
let series = null;
let failed = null; // Why there is no series.
let pointed = null; // A run.
let dragged = null; // The run where a drag began.

const plotWidth = () => Math.max(canvas.clientWidth - MARGIN.left - MARGIN.right, 1);
const xOf = (run) => MARGIN.left + run / series.lows.length * plotWidth();
const rowOf = (run) => series.row + Math.min(run * series.run_rows, series.count);
const brief = (value, digits = 7) => `${Number(value.toPrecision(digits))}`;

// About five round numbers from `low` to `high`, at least `least` apart.
function ticks(low, high, least) {
  const rough = Math.max(high / 5 - low / 5, least);
  const power = 10 ** Math.floor(Math.log10(rough));
  const step = power * [1, 2, 5, 10].find((factor) => factor * power >= rough);
  const first = Math.ceil(low / step);
  return Array.from({length: 7}, (_, i) => (first + i) * step).filter((tick) => tick <= high);
}

function extent() {
  const finite = [...series.lows, ...series.highs].filter((value) => value !== null);
  const [low, high] = finite.length > 0 ? [Math.min(...finite), Math.max(...finite)] : [0, 1];
  const room = Math.max(Math.abs(low) / 2, 1);
  return low < high ? [low, high] : [low - room, high + room];
}

function drawAxes(context, low, high, yOf) {
  Object.assign(context, {font: `12px ${colour('mono')}`, textBaseline: 'middle'});
  context.textAlign = 'right';
  for (const tick of ticks(low, high, Number.MIN_VALUE)) {
    context.fillStyle = colour('line');
    context.fillRect(MARGIN.left, Math.round(yOf(tick)), plotWidth(), 1);
    context.fillStyle = colour('dim');
    const text = Math.abs(tick) >= 1e9 ? Number(brief(tick)).toExponential() : brief(tick, 10);
    context.fillText(text, MARGIN.left - 8, yOf(tick), MARGIN.left - 12);
  }
  context.textAlign = 'center';
  for (const row of ticks(series.row, series.row + series.count - 1, 1)) {
    const x = xOf((row - series.row + 0.5) / series.run_rows);
    context.fillText(grouped(row), x, canvas.clientHeight - MARGIN.bottom / 2);
  }
}

function draw() {
  const context = freshContext(canvas);
  if (!series) return;
  context.scale(devicePixelRatio, devicePixelRatio);
  const height = canvas.clientHeight - MARGIN.top - MARGIN.bottom;
  const [low, high] = extent();
  // In halves, since the difference of two doubles can overflow.
  const yOf = (value) => MARGIN.top + (high / 2 - value / 2) / (high / 2 - low / 2) * height;
  if (pointed !== null) {
    const [first, last] = span();
    context.fillStyle = colour('chosen');
    context.fillRect(xOf(first), MARGIN.top, Math.max(xOf(last + 1) - xOf(first), 1), height);
  }
  drawAxes(context, low, high, yOf);

  const sparse = xOf(1) - xOf(0) > 5;
  const thickness = sparse ? 4 : 2;
  context.strokeStyle = colour('accent');
  context.beginPath();
  series.lows.forEach((least, run) => {
    const x = Math.round(xOf(run + 0.5));
    if (series.not_finite[run]) {
      context.fillStyle = '#f0f';
      context.fillRect(x - 2, 4, 4, 12);
    }
    if (least === null) return;
    const [top, bottom] = [yOf(series.highs[run]), yOf(least)];
    context.fillStyle = context.strokeStyle;
    context.fillRect(x - thickness / 2, top - thickness / 2, thickness, bottom - top + thickness);
    const joined = run > 0 && series.lows[run - 1] !== null;
    context[joined ? 'lineTo' : 'moveTo'](x, top / 2 + bottom / 2);
  });
  if (series.run_rows === 1) context.stroke();
}

// The first and the last run that are pointed at.
const span = () => [pointed, dragged === null ? pointed : dragged].sort((a, b) => a - b);

function describe() {
  if (failed) return failed.message;
  if (pointed === null || !series) return HINT;
  const [first, last] = [rowOf(pointed), rowOf(pointed + 1) - 1];
  const ends = [...new Set([series.lows[pointed], series.highs[pointed]])];
  const values = ends.filter((value) => value !== null)
    .map((value) => (Number.isSafeInteger(value) ? `${value}` : brief(value))).join(' to ');
  const parts = [values, series.not_finite[pointed] ? 'NaN or infinity' : ''].filter(Boolean);
  const rows = first === last
    ? `Row ${grouped(first)}` : `Rows ${grouped(first)} to ${grouped(last)}`;
  return `${rows}   ${series.field.name} ${parts.join(', and ')}`;
}

function redraw() {
  if (!series || pointed >= series.lows.length) pointed = dragged = null;
  setText(byId('run'), describe());
  draw();
}

const summaries = follow({
  load: () => ask('summary', state.pick(ROW_KEYS)),
  show(answer) {
    summary = answer;
    showStatistics(summary);
    setChoices(document.querySelector('[data-key=field]'),
      summary.fields.map((field, c) => [`${c || ''}`, field.name]), state.get('field'));
  },
  interval: 500,
});

const follower = followQuietly({
  load: () => ask('series', {
    ...state.pick([...ROW_KEYS, 'field', 'count']), row: state.get('from'), runs: plotWidth(),
  }),
  show(answer) {
    [series, failed] = [answer, null];
    redraw();
  },
  fail(failure) {
    if (summary && failure.kind === 'input' && byId('problem').hidden) {
      [series, failed] = [null, failure];
      redraw();
    } else {
      showProblem(failure);
    }
  },
  interval: 500,
});

canvas.onpointermove = (event) => {
  if (!series) return;
  const run = Math.floor((event.offsetX - MARGIN.left) / plotWidth() * series.lows.length);
  pointed = clamp(run, 0, series.lows.length - 1);
  redraw();
};
canvas.onpointerleave = () => {
  pointed = dragged = null;
  redraw();
};
canvas.onpointerdown = (event) => {
  dragged = pointed;
  canvas.setPointerCapture(event.pointerId);
};
canvas.onpointerup = () => {
  const [first, last] = span();
  const moved = dragged !== null && first < last;
  dragged = null;
  if (moved) state.go({from: rowOf(first), count: rowOf(last + 1) - rowOf(first)});
};
byId('all-rows').onclick = () => state.go({from: '', count: ''});
new ResizeObserver(() => series && canvas.clientHeight > 0 && redraw()).observe(canvas);
matchMedia('(prefers-color-scheme: dark)').onchange = redraw;

export const plots = {
  followers: [summaries, follower],
  update(changed) {
    offerDownloads(state.pick(ROW_KEYS), null);
    const other = !changed || anyOf(ROW_KEYS, changed);
    if (other) {
      summary = null;
      summaries.restart();
    }
    if (other || anyOf(['field', 'from', 'count'], changed)) {
      series = failed = null;
      follower.restart();
    }
    showStatistics(summary);
    redraw();
  },
};
