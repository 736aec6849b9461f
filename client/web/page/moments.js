// While Live is not ticked, says when each part of the view was read. The page keeps no copy of the
// data, so scrolling or pointing reads it as it is then.

import {byId, setText, timeOfDay} from './dom.js';

const moments = new Map(); // By the words for the part: its time, and whether it was read again.
let since = ''; // When Live was unticked.

function show() {
  const all = byId('live').checked ? [] : [...moments].sort(([, a], [, b]) => b.again - a.again);
  const sentences = all.map(
    ([what, {time, again}]) => `${what} read ${again ? 'again ' : ''}at ${time}.`);
  setText(byId('moment'), all.length > 0 ? `Not live since ${since}. ${sentences.join(' ')}` : '');
  byId('moment').classList.toggle('later', all.some(([, {again}]) => again));
}

// `what` is the start of a sentence, such as "The rows were". A part that is read `onDemand` is of
// a later moment than the rest, even the first time.
export function noteMoment(what, onDemand) {
  const again = !byId('live').checked && (moments.has(what) || onDemand);
  moments.set(what, {time: timeOfDay(), again});
  show();
}

export function forgetMoments() {
  moments.clear();
  show();
}

byId('live').addEventListener('change', () => {
  since = timeOfDay();
  moments.forEach((moment) => (moment.again = false));
  show();
});
