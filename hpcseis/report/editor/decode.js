// What the page holds, and small things that all its parts use. The parts are joined into one module.

const element = (id) => document.getElementById(id);
const content = JSON.parse(element("content").textContent);
const clamp = (value, low, high) => Math.min(Math.max(value, low), high);
const range = (count) => Array.from({ length: count }, (_, n) => n);
const median = (values) => [...values].sort((a, b) => a - b)[values.length >> 1];
const counted = (count, noun) => `${count} ${noun}${count === 1 ? "" : "s"}`;
// A number as the step writes it, so that a new row names the very same station.
const written = (value) => (value === null ? "" : String(Number(value.toPrecision(12))));

function bytesOf(base64) {
  const text = atob(base64);
  const bytes = new Uint8Array(text.length);
  for (let n = 0; n < text.length; n++) bytes[n] = text.charCodeAt(n);
  return bytes;
}

function inflated(base64) {
  const stream = new Blob([bytesOf(base64)])
    .stream()
    .pipeThrough(new DecompressionStream("deflate"));
  return new Response(stream).arrayBuffer();
}

// Where `value` lies among rising `nodes`, as a fractional index. It goes on beyond their ends.
function indexAmong(nodes, value) {
  let [low, high] = [0, nodes.length - 1];
  if (!high) return 0;
  while (high - low > 1) {
    const middle = (low + high) >> 1;
    if (nodes[middle] <= value) low = middle;
    else high = middle;
  }
  return low + (value - nodes[low]) / (nodes[high] - nodes[low]);
}

// A pick's key sorts by panel, mode and column. A column is a trace or a frequency.
const [MODES, COLUMNS] = [1000, 2 ** 20];
const keyOf = (panel, mode, column) => (panel * MODES + mode) * COLUMNS + column;
const partsOf = (key) => ({
  panel: Math.floor(key / COLUMNS / MODES),
  mode: Math.floor(key / COLUMNS) % MODES,
  column: key % COLUMNS,
});

// The value at a fractional index; NaN beyond the ends.
function between(values, place) {
  const low = Math.floor(place);
  return values[low] + (place - low) * (values[low + 1] - values[low]);
}

// The top of the nearest peak, as a fractional index; or `place` itself if none is within `reach`.
function nearestPeak(values, place, reach) {
  let best = null;
  for (let n = Math.ceil(place - reach); n <= place + reach; n++) {
    if (!(values[n] > values[n - 1] && values[n] >= values[n + 1])) continue;
    let last = n; // rounding makes tops flat
    while (values[last + 1] === values[n]) last++;
    const [before, after] = [values[n] - values[n - 1], values[n] - values[last + 1]];
    const top = (n + last) / 2 + (before - after) / (before + after) / 2;
    if (after > 0 && (best === null || Math.abs(top - place) < Math.abs(best - place))) best = top;
  }
  return best ?? place;
}
