// First breaks on shot gathers. Across runs a trace's rank in the chosen order, and down the time in ms.

const GREYS = palette([
  [255, 255, 255],
  [30, 30, 30],
]);
const NARROWEST_WIGGLE = 2.5; // pixels; closer traces are drawn as an image
const SAME_STATION = 0.05; // m
const ms = (seconds) => `${(1e3 * seconds).toFixed(2)} ms`;

class GatherPanel {
  spacing = 1;

  constructor(data, index) {
    Object.assign(this, data, { index, count: data.channels.length, position: data.source });
    this.label = `${this.shot}: ${this.name}`;
    const delay = this.delay && `drawn without its trigger's delay of ${ms(this.delay)}`;
    this.title = [`Shot ${this.label}`, `component ${content.component}`, this.doubt, delay]
      .filter(Boolean)
      .join(" · ");
    this.columns = new Map(this.channels.map((channel, column) => [channel, column]));
    this.offsets = this.receivers().map((point) =>
      Math.hypot(...point.map((each, n) => each - this.source[n])),
    );
    this.partners = new Map(this.reciprocals.map(([column, ...partner]) => [column, partner]));
  }

  receivers() {
    return range(this.count).map((column) => range(3).map((axis) => this.stations[axis][column]));
  }

  async load() {
    const roots = new Int16Array(bytesOf(this.samples).buffer);
    this.length = roots.length / this.count;
    this.order = range(this.count);
    if (element("order").value === "offset")
      this.order.sort((a, b) => this.offsets[a] - this.offsets[b]);
    this.ranks = [];
    this.order.forEach((column, rank) => (this.ranks[column] = rank));
    this.guides = this.#guides();
    const period = content.period / this.dt;
    this.traces = range(this.count).map((column) => {
      const own = roots.subarray(column * this.length, (column + 1) * this.length);
      if (!own.some(Boolean)) return null;
      const trace = new Float32Array(own).map((root) => root * Math.abs(root));
      bandPass(trace, element("low").value * this.dt, element("high").value * this.dt);
      const [scale, guide] = [element("scale").value, this.guides[column]];
      if (scale === "AGC") automaticGain(trace, Math.ceil(period));
      else if (scale === "trace peak" || guide === null) scaleBy(trace, peakOf(trace));
      else scaleByArrival(trace, (guide - this.t0) / this.dt, period);
      return trace;
    });
  }

  unload() {
    this.traces = null;
  }

  // Where each first arrival is expected. It does not follow the edits, so that the traces keep still.
  #guides() {
    const known = this.automatic.map((time, column) => time ?? this.modelled[column]);
    const columns = range(this.count).filter((column) => known[column] !== null);
    const nearest = (column) =>
      columns[clamp(Math.round(indexAmong(columns, column)), 0, columns.length - 1)];
    return known.map((time, column) => time ?? known[nearest(column)] ?? null);
  }

  home() {
    const end = this.t0 + this.dt * (this.length - 1);
    const picked = this.automatic.filter((time) => time !== null);
    const times =
      picked.length > this.count / 2 ? picked : this.guides.filter((time) => time !== null);
    const latest = times.length ? Math.min(Math.max(...times) + 2 * content.period, end) : end;
    const top = Math.max(this.t0, -content.period * (content.zero_phase ? 1.5 : 0.3));
    return {
      left: -1,
      right: this.count,
      top: 1e3 * Math.min(top, latest - content.period),
      bottom: 1e3 * latest,
    };
  }

  xOf(column) {
    return this.ranks[column];
  }

  columnAt(x) {
    return this.order[Math.round(x)] ?? null;
  }

  differs(column, pick) {
    return !(Math.abs(pick.value - (this.automatic[column] ?? NaN)) < 2e-7);
  }

  // Null where there can be no pick: on a dead trace, or before the shot.
  snapped(column, time) {
    const [trace, sign] = [this.traces[column], { peak: 1, trough: -1 }[element("snap").value]];
    if (!trace) return null;
    if (!sign) return time;
    const profile = trace.map((each) => sign * each);
    const peak = nearestPeak(profile, (time - this.t0) / this.dt, content.period / this.dt / 2);
    return this.t0 + this.dt * peak;
  }

  nudged(time, steps) {
    return time - (steps * content.period) / 100;
  }

  // The median error of the picks at the most alike offsets.
  usualError(column, _, others) {
    const away = (other) => Math.abs(this.offsets[other.column] - this.offsets[column]);
    return (
      median(
        others
          .sort((a, b) => away(a) - away(b))
          .slice(0, 5)
          .map((each) => each.error),
      ) ?? content.error
    );
  }

  // It follows the edits if the page holds the other shot.
  #reciprocal(column, { sheet, edits }) {
    if (!this.partners.has(column)) return null;
    const [shot, channel, automatic, carried] = this.partners.get(column);
    const other = sheet.byShot.get(shot);
    const isHeld = other?.columns.has(channel);
    const time = isHeld
      ? edits.get(keyOf(other.index, 0, other.columns.get(channel)))?.value
      : automatic;
    return time ? { shot, time: time + carried } : null;
  }

  drawData(pen, plot) {
    const gain = 2 ** element("gain").value * (element("flip").checked ? -1 : 1);
    const step = plot.px(1) - plot.px(0);
    if (element("style").value === "image" || step < NARROWEST_WIGGLE)
      this.#drawImage(pen, plot, gain);
    else this.#drawWiggles(pen, plot, gain, step);
    const { left, right, top, bottom } = plot.view;
    const byOffset = element("order").value === "offset";
    const label = (column) =>
      byOffset ? Number(this.offsets[column].toFixed(1)) : this.channels[column];
    const ranks = roundValues(
      Math.max(left + 1, 1),
      Math.min(right + 1, this.count),
      plot.width / 60,
      1,
    );
    return {
      xLabel: byOffset ? "Offset (m)" : "Channel",
      yLabel: "Time (ms)",
      xTicks: ranks.map((rank) => [rank - 1, label(this.order[rank - 1])]),
      yTicks: roundValues(top, bottom, plot.height / 45).map((time) => [time, time]),
    };
  }

  #drawImage(pen, plot, gain) {
    const places = range(plot.height).map((py) => (plot.y(py + 0.5) / 1e3 - this.t0) / this.dt);
    plot.raster(pen, GREYS, (x) => {
      const trace = this.traces[this.columnAt(x)];
      return trace && ((py) => 127.5 * (1 + clamp(gain * between(trace, places[py]), -1, 1)));
    });
  }

  #drawWiggles(pen, plot, gain, step) {
    const sampleAt = (y) => (y / 1e3 - this.t0) / this.dt;
    const first = clamp(Math.floor(sampleAt(plot.view.top)), 0, this.length - 1);
    const last = clamp(Math.ceil(sampleAt(plot.view.bottom)), 0, this.length - 1);
    const pys = range(this.length).map((n) => plot.py(1e3 * (this.t0 + n * this.dt)));
    [pen.fillStyle, pen.strokeStyle, pen.lineWidth] = ["#8d97a3", "#1c2530", step > 8 ? 0.9 : 0.5];
    this.traces.forEach((trace, column) => {
      const px = plot.px(this.ranks[column]);
      if (px < -step || px > plot.width + step) return;
      if (!trace) return pen.fillRect(px - 0.25, pys[first], 0.5, pys[last] - pys[first]);
      const line = new Path2D();
      for (let n = first; n <= last; n++)
        line.lineTo(px + step * clamp(0.6 * gain * trace[n], -0.7, 0.7), pys[n]);
      const lobes = new Path2D(line);
      lobes.lineTo(px, pys[last]);
      lobes.lineTo(px, pys[first]);
      pen.save();
      pen.beginPath();
      pen.rect(px, 0, step, plot.height);
      pen.clip();
      pen.fill(lobes);
      pen.restore();
      pen.stroke(line);
    });
  }

  drawGuides(pen, editor) {
    const { plot } = editor;
    if (element("modelled").checked && !editor.predicted) {
      const points = this.order.map((column, rank) =>
        this.modelled[column] === null ? null : [rank, 1e3 * this.modelled[column]],
      );
      plot.line(pen, points, sheet.modelColour, [6, 3]);
    }
    const size = clamp(0.7 * (plot.px(1) - plot.px(0)), 3, 7);
    [pen.strokeStyle, pen.lineWidth] = ["#009e73", 1.8];
    for (const column of element("reciprocal").checked ? this.partners.keys() : []) {
      const partner = this.#reciprocal(column, editor);
      if (!partner) continue;
      const [px, py] = [plot.px(this.ranks[column]), plot.py(1e3 * partner.time)];
      pen.stroke(
        new Path2D(`M${px - size} ${py}l${size} ${size}l${size} ${-size}l${-size} ${-size}z`),
      );
    }
  }

  describe(column, time, pick, editor) {
    const partner = this.#reciprocal(column, editor);
    const key = keyOf(this.index, 0, column);
    const modelled = editor.predicted ? editor.predicted.get(key)?.value : this.modelled[column];
    const [x, y, z] = range(3).map((axis) => Number(this.stations[axis][column].toFixed(2)));
    return [
      `Channel ${this.channels[column]} at (${x}, ${y}, ${z}), offset ${this.offsets[column].toFixed(1)} m`,
      ms(time),
      pick
        ? `pick ${ms(pick.value)} ± ${ms(pick.error)}`
        : this.traces[column]
          ? "no pick"
          : "dead trace",
      modelled && `modelled ${ms(modelled)}`,
      partner && `reciprocal ${ms(partner.time)}, of shot ${partner.shot}`,
    ];
  }
}

const sheet = {
  value: "time",
  needs: ["shot", "channel", "source_x", "receiver_x", "time", "error"],
  mode: 0,
  command: `hpcseis tomo picks.csv${content.component === "y" ? " --wave s" : ""}`,
  errorUnit: "ms",
  modelName: "Modelled times",
  modelColour: "#0072b2",
  outline: "white",
  panels: content.panels.map((data, index) => new GatherPanel(data, index)),
  toY: (time) => 1e3 * time,
  fromY: (y) => y / 1e3,
  rounded: (time) => Number(time.toFixed(7)),
  statedError: (stated) => stated / 1e3,
  colour: (_, isChanged) => (isChanged ? "#a000c8" : "#e63c00"),

  keyOf(cell) {
    const panel = this.byShot.get(numberIn(cell("shot")));
    const column = panel?.columns.get(numberIn(cell("channel")));
    if (column === undefined) return null;
    const key = keyOf(panel.index, 0, column);
    const own = this.cellsOf(key);
    for (const name of ["source_x", "source_y", "receiver_x", "receiver_y"]) {
      if (Math.abs(numberIn(cell(name)) - own[name]) > SAME_STATION) {
        throw new Error(
          `${name} of shot ${own.shot}, channel ${own.channel} is not ${own[name]}, so it is of another survey`,
        );
      }
    }
    return key;
  },

  cellsOf(key) {
    const { panel, column } = partsOf(key);
    const { shot, channels, source, stations } = this.panels[panel];
    const cells = { shot, channel: channels[column], error_correlation: content.error_correlation };
    ["x", "y", "z", "ground"].forEach((name, n) => {
      cells[`source_${name}`] = source[n];
      cells[`receiver_${name}`] = stations[n][column];
    });
    return Object.fromEntries(Object.entries(cells).map(([name, value]) => [name, written(value)]));
  },

  chosenPanels: (shown) => [shown],

  connect(editor) {
    for (const id of ["scale", "order", "low", "high"])
      element(id).oninput = () => editor.show(editor.panel);
    for (const id of ["style", "flip"]) element(id).oninput = () => editor.redraw(true);
    element("shift").onclick = () => {
      for (const [key, pick] of [...editor.edits.byPanel[editor.panel.index]]) {
        const value = this.rounded(pick.value + element("shift-by").value / 1e3);
        editor.edits.set(key, value > 0 ? { ...pick, value } : null);
      }
      editor.commit();
    };
    element("restore").onclick = () => {
      const { panel, edits } = editor;
      panel.automatic.forEach((time, column) => {
        const key = keyOf(panel.index, 0, column);
        if (time === null || edits.original(key)?.value === time)
          edits.set(key, time && edits.original(key));
        else editor.put(column, time);
      });
      editor.commit();
    };
  },

  press(key, editor) {
    if (key !== "w") return;
    element("style").selectedIndex ^= 1;
    editor.redraw(true);
  },
};
sheet.byShot = new Map(sheet.panels.map((panel) => [panel.shot, panel]));
