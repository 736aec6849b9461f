// A field against the row number. Each column of pixels spans the extremes of its run of rows.

import {ask} from './api.js';
import {byId, clamp, colour, freshContext, grouped, setChoices, setText} from './dom.js';
import * as state from './state.js';
import {showStatistics} from './statistics.js';
import {
  ROW_KEYS, anyOf, follow, followQuietly, inWords, offerDownloads, showProblem, summarize,
} from './subject.js';
import {jumpToValue} from './table.js';
import {floatTicks, integerTicks} from './ticks.js';

const HINT = 'Point at the plot to read it, click to go to the row, and drag across it to zoom.';
const MARGIN = {left: 96, right: 24, top: 24, bottom: 30}; // Long labels widen the left one.
const REACH = 4; // A click takes the nearest value within this many pixels to either side.
const canvas = byId('series');
let summary = null;
let series = null;
let scale = null; // Of the series.
let failed = null; // Why there is no series.
let pointed = null; // A run.
let dragged = null; // The run where a drag began.

const left = () => (scale ? scale.left : MARGIN.left);
const plotWidth = () => Math.max(canvas.clientWidth - left() - MARGIN.right, 1);
const plotHeight = () => canvas.clientHeight - MARGIN.top - MARGIN.bottom;
const xOf = (run) => left() + run / series.lows.length * plotWidth();
const rowOf = (run) => series.row + Math.min(run * series.run_rows, series.count);
const yOf = (value) => MARGIN.top + scale.shareOf(value) * plotHeight();
const labelFont = () => `12px ${colour('mono')}`;

// The values and the vertical axis. Integers are BigInts, as a double would round large ones.
function makeScale() {
  const {integers} = series;
  const exact = (texts) => texts.map((text) => (text === null ? null : BigInt(text)));
  const lows = integers ? exact(series.low_texts) : series.lows;
  const highs = integers ? exact(series.high_texts) : series.highs;
  const finite = [...lows, ...highs].filter((value) => value !== null);
  let low = finite.reduce((a, b) => (b < a ? b : a), finite[0] || 0);
  let high = finite.reduce((a, b) => (b > a ? b : a), finite[0] || 0);
  if (integers) [low, high] = [BigInt(low), BigInt(high)];
  if (low === high) {
    const room = integers ? 1n : Math.max(Math.abs(low) / 2, 1);
    [low, high] = [low - room, high + room].map(
      (end) => (integers ? end : clamp(end, -Number.MAX_VALUE, Number.MAX_VALUE)));
  }
  const ticks = integers ? integerTicks(low, high) : floatTicks(low, high);
  // The difference of two doubles can overflow.
  const gap = integers || Number.isFinite(high - low)
    ? (value) => Number(high - value) : (value) => high / 2 - value / 2;
  const context = Object.assign(canvas.getContext('2d'), {font: labelFont()});
  const widths = ticks.map(([, label]) => Math.ceil(context.measureText(label).width) + 16);
  const shareOf = (value) => gap(value) / gap(low);
  return {lows, highs, ticks, shareOf, left: Math.max(MARGIN.left, ...widths)};
}

function drawAxes(context) {
  Object.assign(context, {font: labelFont(), textBaseline: 'middle', textAlign: 'right'});
  for (const [tick, label] of scale.ticks) {
    context.fillStyle = colour('line');
    context.fillRect(left(), Math.round(yOf(tick)), plotWidth(), 1);
    context.fillStyle = colour('dim');
    context.fillText(label, left() - 8, yOf(tick));
  }
  context.textAlign = 'center';
  for (const [row] of integerTicks(BigInt(series.row), BigInt(series.row + series.count - 1))) {
    const x = xOf((Number(row) - series.row + 0.5) / series.run_rows);
    context.fillText(grouped(row), x, canvas.clientHeight - MARGIN.bottom / 2);
  }
}

function draw() {
  const context = freshContext(canvas);
  if (!series) return;
  context.scale(devicePixelRatio, devicePixelRatio);
  if (pointed !== null) {
    const [first, last] = span();
    context.fillStyle = colour('chosen');
    context.fillRect(xOf(first), MARGIN.top, Math.max(xOf(last + 1) - xOf(first), 1), plotHeight());
  }
  drawAxes(context);

  const sparse = xOf(1) - xOf(0) > 5;
  const thickness = sparse ? 4 : 2;
  context.strokeStyle = colour('accent');
  context.beginPath();
  scale.lows.forEach((least, run) => {
    const x = Math.round(xOf(run + 0.5));
    if (series.not_finite[run]) {
      context.fillStyle = '#f0f';
      context.fillRect(x - 2, 4, 4, 12);
    }
    if (least === null) return;
    const [top, bottom] = [yOf(scale.highs[run]), yOf(least)];
    context.fillStyle = context.strokeStyle;
    context.fillRect(x - thickness / 2, top - thickness / 2, thickness, bottom - top + thickness);
    const joined = run > 0 && series.lows[run - 1] !== null;
    context[joined ? 'lineTo' : 'moveTo'](x, top / 2 + bottom / 2);
  });
  if (series.run_rows <= 2) context.stroke();
}

// The first and the last run that are pointed at.
const span = () => [pointed, dragged === null ? pointed : dragged].sort((a, b) => a - b);

function describe() {
  if (failed) return inWords(failed.message);
  if (pointed === null || !series) return HINT;
  const [first, last] = [rowOf(pointed), rowOf(pointed + 1) - 1];
  const ends = [...new Set([series.low_texts[pointed], series.high_texts[pointed]])];
  const values = ends.filter((text) => text !== null).join(' to ');
  const parts = [values, series.not_finite[pointed] ? 'NaN or infinity' : ''].filter(Boolean);
  const rows = first === last
    ? `Row ${grouped(first)}` : `Rows ${grouped(first)} to ${grouped(last)}`;
  return `${rows}   ${series.field.name} ${parts.join(', and ')}`;
}

function redraw() {
  if (!series || pointed >= series.lows.length) pointed = dragged = null;
  setText(byId('run'), describe());
  byId('run').classList.toggle('refused', Boolean(failed));
  draw();
}

// The mark that is nearest to a click: its run, and whether it is a low, a high or not finite.
function nearestMark(y) {
  const reach = Math.floor(REACH / (xOf(1) - xOf(0)));
  const marks = [];
  for (let run = pointed - reach; run <= pointed + reach; run += 1) {
    const add = (kind, at) => marks.push(
      {run, kind, distance: Math.hypot(xOf(run) - xOf(pointed), at - y)});
    if (series.not_finite[run]) add('not finite', MARGIN.top / 2);
    if (run < 0 || run >= series.lows.length || scale.lows[run] === null) continue;
    add('first_min', yOf(scale.lows[run]));
    add('first_max', yOf(scale.highs[run]));
  }
  return marks.reduce((a, b) => (b.distance < a.distance ? b : a));
}

// A run's own statistics say which of its rows has the value.
async function goToRow(y) {
  const {run, kind} = nearestMark(y);
  const row = rowOf(run);
  const part = await summarize({...state.pick(ROW_KEYS), row, count: rowOf(run + 1) - row});
  if (!part) return;
  const column = clamp(state.number('field', 0), 0, part.fields.length - 1);
  const field = part.fields[column];
  const {first} = field.nans.count > 0 ? field.nans : field.infinities;
  jumpToValue(part, column, row + (kind === 'not finite' ? first : field[kind]));
}

const summaries = follow({
  what: 'The statistics were',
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
  what: 'The plot was',
  load: () => ask('series', {
    ...state.pick([...ROW_KEYS, 'field', 'count']), row: state.get('from'), runs: plotWidth(),
  }),
  show(answer) {
    [series, failed] = [answer, null];
    scale = makeScale();
    redraw();
  },
  fail(failure) {
    // What is wrong with the data or its type is said above, by the statistics.
    if (failure.kind === 'input') {
      [series, failed] = [null, failure];
      redraw();
    } else {
      showProblem(failure);
    }
  },
  interval: 500,
});

function pointAt(event) {
  if (!series) return;
  const run = Math.floor((event.offsetX - left()) / plotWidth() * series.lows.length);
  pointed = clamp(run, 0, series.lows.length - 1);
  redraw();
}

let pressedAt = 0; // The x at which a click or a drag began.
canvas.onpointermove = pointAt;
canvas.onpointerleave = () => {
  pointed = dragged = null;
  redraw();
};
canvas.onpointerdown = (event) => {
  if (event.button !== 0) return;
  pointAt(event); // A finger has not moved there first.
  [dragged, pressedAt] = [pointed, event.offsetX];
  canvas.setPointerCapture(event.pointerId);
};
canvas.onpointerup = (event) => {
  if (dragged === null) return;
  const [first, last] = span();
  dragged = null;
  if (Math.abs(event.offsetX - pressedAt) < REACH || first === last) goToRow(event.offsetY);
  else state.go({from: rowOf(first), count: rowOf(last + 1) - rowOf(first)});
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
