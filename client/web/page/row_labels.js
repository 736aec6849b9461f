// Reads what is typed into "Go to row": a row's number, or its label as the table shows it.

import {grouped, ungrouped} from './dom.js';

const BYTES_IN_A_ROW = 16;

function fromNumber(text, {total, typed}) {
  // A hex dump's labels are offsets.
  const offset = !typed && /^(0x[\da-f]+|[\da-f]{8,})$/i.test(text);
  const digits = ungrouped(text);
  if (!offset && !/^(\d+|0x[\da-f]+)$/i.test(digits)) return 'That is not the number of a row.';
  const row = offset ? Math.floor(parseInt(text, 16) / BYTES_IN_A_ROW) : Number(digits);
  return row < total ? row : `There is no such row. There are ${grouped(total)}.`;
}

// `table` is the answer that shows. Returns a row's number, or a sentence that says why not.
export function parseRow(text, table) {
  const {shape = [], label} = table;
  const bare = text.replace(/^[[(]\s*|\s*[\])]$/g, '');
  const parts = bare.split(',').map((part) => part.trim());
  // 300,401 is a label where there are two axes, but 1,000 can only be a number.
  const isLabel = shape.length === parts.length && !parts.some((part) => /^0\d/.test(part));
  if (parts.length === 1 || (bare === text && ungrouped(text) !== text && !isLabel)) {
    return fromNumber(bare, table);
  }
  if (shape.length < 2) return 'These rows have no axes. Give one number.';
  if (parts.length !== shape.length || !parts.every((part) => /^\d+$/.test(part))) {
    return `Give ${shape.length} numbers, as in the labels, or one that counts all the rows.`;
  }
  // A texel's label starts with the innermost axis.
  const place = (label === 'row' ? parts : parts.reverse()).map(Number);
  if (place.some((at, axis) => at >= shape[axis])) return 'There is no such row.';
  return place.reduce((row, at, axis) => row * shape[axis] + at);
}
