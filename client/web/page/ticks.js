// Round numbers for an axis, with labels that are exact and that differ.

// The least of 1, 2, 5, 10, 20 and so on, or of their like below 1, that is at least `rough`.
function roundStep(rough) {
  const power = 10 ** Math.floor(Math.log10(rough));
  return power * ([1, 2, 5].find((factor) => factor * power >= rough) || 10);
}

// About five from `low` to `high`, which are BigInts. Each is a pair of a BigInt and its label.
export function integerTicks(low, high) {
  const step = BigInt(roundStep(Math.max(Number(high - low) / 5, 1)));
  const first = low / step * step; // This rounds towards zero.
  return Array.from({length: 7}, (_, i) => first + BigInt(i) * step)
    .filter((tick) => tick >= low && tick <= high).map((tick) => [tick, `${tick}`]);
}

// The same for doubles.
export function floatTicks(low, high) {
  const largest = Math.max(-low, high);
  // Neighbouring doubles may lie further apart than a fifth of the axis.
  const step = roundStep(Math.max(high / 5 - low / 5, largest * Number.EPSILON * 4, 1e-320));
  const digits = Math.floor(Math.log10(largest)) - Math.floor(Math.log10(step)) + 2;
  const first = Math.ceil(low / step);
  const ticks = Array.from({length: 7}, (_, i) => (first + i) * step)
    .map((tick) => Number(tick.toPrecision(Math.min(Math.max(digits, 1), 17))))
    .filter((tick) => tick >= low && tick <= high);
  const texts = (ticks.length > 1 ? ticks : [low, high]).map(
    (tick) => [tick, `${tick}`, tick.toExponential()]);
  const longest = (form) => Math.max(...texts.map((one) => one[form].length));
  const form = longest(1) > 9 && longest(2) < longest(1) ? 2 : 1;
  return texts.map((one) => [one[0], one[0] === 0 ? '0' : one[form]]);
}
