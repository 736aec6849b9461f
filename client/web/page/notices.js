// Cards beside those of the programs, which tell of something that has happened until dismissed.

import {byId, make} from './dom.js';

const MOST = 5;
const notices = new Map(); // By what they are about, oldest first.

export function removeNotice(key) {
  if (notices.has(key)) notices.get(key).remove();
  notices.delete(key);
}

// It takes the place of an earlier one with that key.
export function addNotice(key, title, text) {
  removeNotice(key);
  if (notices.size === MOST) removeNotice([...notices.keys()][0]);
  const dismiss = make('button', {onclick: () => removeNotice(key)}, 'Dismiss');
  notices.set(key, make('div', {className: 'program', role: 'status'}, make('b', {}, title), text,
    make('div', {className: 'buttons'}, dismiss)));
  byId('programs').append(notices.get(key));
}
