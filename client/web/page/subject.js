// What the views share: which data they are about, and what there is to say of their answers.

import {address} from './api.js';
import {byId, say, setText} from './dom.js';
import {Follower} from './follower.js';
import * as state from './state.js';

export const ROW_KEYS = ['name', 'id', 'mip', 'layer', 'as', 'layout', 'block'];
export const TEXEL_KEYS = ['name', 'id', 'mip', 'layer', 'format', 'width', 'height', 'pitch',
  'offset'];

// The messages are the command's. Its options are boxes here, and quoted text is the user's.
const inWords = (message) => message.replace(/"(?:\\.|[^"\n])*"|--([a-z]+)/g,
  (whole, option) => (option === 'as' ? 'Type' : option || whole));

export function showProblem(failure) {
  let text = '';
  const box = document.querySelector('[data-key=as]');
  const place = failure && /^--as:(\d+):(\d+): /.exec(failure.message);
  if (place) {
    const line = box.value.includes('\n') ? `line ${place[1]}, ` : '';
    text = `Type, ${line}column ${place[2]}: ${failure.message.slice(place[0].length)}`;
  } else if (failure && failure.kind === 'gone') {
    text = 'It is not there any more, or not yet. It shows here if it comes back.';
  } else if (failure && failure.kind === 'input') {
    text = inWords(failure.message);
  }
  say(byId('problem'), text);
  box.ariaInvalid = Boolean(place);
  byId('subject').classList.toggle('stale', Boolean(failure));
}

// For the main answer of a view.
export function follow({load, show, interval}) {
  return followQuietly({
    load,
    interval,
    show(answer) {
      showProblem(null);
      setText(byId('source'), answer.source && `Read as ${answer.source}`);
      say(byId('warnings'), answer.warnings.map(inWords).join('\n'));
      show(answer);
    },
    fail: showProblem,
  });
}

export const followQuietly = (how) => new Follower({repeats: () => byId('live').checked, ...how});

// `texels` has the parameters of the picture, or is null.
export function offerDownloads(rows, texels) {
  byId('npy').href = address('npy', rows);
  byId('csv').href = address('csv', {...rows, hex: state.get('hex')});
  byId('png').hidden = !texels;
  if (texels) byId('png').href = address('png', {...texels, range: state.get('range')});
}

export const anyOf = (keys, changed) => keys.some((key) => changed.has(key));
