// The table of each field's statistics.

import {byId, grouped, make} from './dom.js';
import * as state from './state.js';
import {jumpToValue} from './table.js';

const MOST_FIELDS = 256; // Around the chosen one.
const holder = byId('statistics');
let drawn = '';

function histogram(field) {
  const most = Math.max(...field.histogram, 1);
  const label = `16 bins from ${field.min} to ${field.max}: ${field.histogram.join(', ')}`;
  const bars = field.histogram.map((count) => {
    const bar = make('i');
    // Rounded up, so that no bin with anything in it looks empty.
    bar.style.height = `${Math.ceil(22 * count / most)}px`;
    return bar;
  });
  const properties = {className: 'histogram', role: 'img', ariaLabel: label, title: label};
  return make('span', properties, ...bars);
}

function makeRow(field, column, summary) {
  const cell = (...content) => make('td', {}, ...content);
  const button = (key, text, title, onclick) => make('button', {
    id: `statistic-${column}-${key}`, title, onclick,
  }, text);
  const found = (key) => {
    const {count, first} = field[key];
    return cell(count === 0 ? '0' : button(key, grouped(count), 'Show the first',
      () => jumpToValue(summary, column, first)));
  };
  const choose = () => state.set({field: column || ''});
  return make('tr', {className: column === state.number('field', 0) ? 'marked' : ''},
    make('th', {scope: 'row'}, button('name', field.name, 'Plot it', choose), ' ',
      make('span', {className: 'dim'}, field.type)),
    ...[field.min, field.max, field.mean].map((text) => cell(text === null ? '–' : text)),
    found('zeros'), found('nans'), found('infinities'), cell(histogram(field)));
}

// Null clears it.
export function showStatistics(summary) {
  const signature = JSON.stringify([summary, state.get('field')]);
  if (signature === drawn) return;
  drawn = signature;
  const {fields, sampled} = summary || {fields: []};
  const first = Math.floor(state.number('field', 0) / MOST_FIELDS) * MOST_FIELDS;
  const part = fields.length > MOST_FIELDS
    ? `s ${first + 1} to ${Math.min(first + MOST_FIELDS, fields.length)} of ${fields.length}` : '';
  const headings = [`field${part}`, 'min', 'max', 'mean', 'zeros', 'NaNs', 'infinities',
    sampled ? 'histogram of a sample' : 'histogram'];
  const focused = holder.contains(document.activeElement) && document.activeElement.id;
  holder.querySelector('thead').replaceChildren(
    make('tr', {}, ...headings.map((text) => make('th', {scope: 'col'}, text))));
  holder.querySelector('tbody').replaceChildren(...fields.slice(first, first + MOST_FIELDS)
    .map((field, i) => makeRow(field, first + i, summary)));
  if (focused) (byId(focused) || holder).focus({preventScroll: true});
}
