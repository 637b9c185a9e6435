// Filters and gains of one trace, in place. They change the display alone.

// A two-pole Butterworth filter. `corner` is in cycles per sample.
function butterworth(trace, corner, cutsLow) {
  const k = Math.tan(Math.PI * corner);
  const norm = 1 / (1 + Math.SQRT2 * k + k * k);
  const b0 = (cutsLow ? 1 : k * k) * norm;
  const b1 = (cutsLow ? -2 : 2) * b0;
  const [a1, a2] = [2 * (k * k - 1) * norm, (1 - Math.SQRT2 * k + k * k) * norm];
  // It starts as if the first value had always been there, so that the start does not ring.
  let [x1, x2] = [trace[0], trace[0]];
  let [y1, y2] = cutsLow ? [0, 0] : [x1, x1];
  for (let n = 0; n < trace.length; n++) {
    const y = b0 * (trace[n] + x2) + b1 * x1 - a1 * y1 - a2 * y2;
    x2 = x1;
    x1 = trace[n];
    y2 = y1;
    trace[n] = y1 = y;
  }
}

// The high cut runs both ways, so it delays nothing. The low cut runs forwards, so that it puts
// nothing before an onset; on a zero-phase wavelet it too runs both ways.
function bandPass(trace, low, high) {
  for (const [corner, cutsLow] of [
    [low, true],
    [high, false],
  ]) {
    if (!(corner > 0 && corner < 0.5)) continue;
    butterworth(trace, corner, cutsLow);
    if (cutsLow && !content.zero_phase) continue;
    butterworth(trace.reverse(), corner, cutsLow);
    trace.reverse();
  }
}

const peakOf = (values) => values.reduce((peak, each) => Math.max(peak, Math.abs(each)), 0);

function scaleBy(trace, level) {
  for (let n = 0; level && n < trace.length; n++) trace[n] /= level;
}

// Level the trace before the sample `at`, and scale it by the motion about there.
function scaleByArrival(trace, at, period) {
  const index = (periods) => clamp(Math.round(at + periods * period), 0, trace.length - 1);
  const level = median(
    trace.subarray(index(content.zero_phase ? -3 : -1), index(content.zero_phase ? -1 : 0) + 1),
  );
  for (let n = 0; n < trace.length; n++) trace[n] -= level;
  scaleBy(
    trace,
    Math.max(peakOf(trace.subarray(index(-0.6), index(0.6) + 1)), 1e-4 * peakOf(trace)),
  );
}

function automaticGain(trace, reach) {
  const sums = new Float64Array(trace.length + 1);
  trace.forEach((each, n) => (sums[n + 1] = sums[n] + Math.abs(each)));
  for (let n = 0; n < trace.length; n++) {
    const [from, to] = [Math.max(n - reach, 0), Math.min(n + reach + 1, trace.length)];
    trace[n] /= (2 * (sums[to] - sums[from])) / (to - from) || 1;
  }
}
