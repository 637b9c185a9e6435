// Curves on dispersion images. Across runs the logarithm of frequency, and up that of velocity.

const SHADES = palette([
  [60, 10, 85],
  [62, 72, 137],
  [40, 128, 142],
  [50, 180, 122],
  [165, 218, 55],
  [253, 231, 37],
]);
const MODE_COLOURS = ["#ff2a2a", "#ffffff", "#ff9d00", "#ff5cf0", "#4de1ff", "#111111"];
const LIMIT_DASHES = { aliasing: [8, 4], resolution: [8, 3, 2, 3], near_field: [2, 3] };
const SNAP_PIXELS = 16;
const LONE_ERROR = 0.05; // of a velocity, where no pick of the mode tells better
const centimetres = (...position) => position.map((each) => Math.round(100 * written(each))).join();

class ImagePanel {
  constructor(data, index) {
    Object.assign(this, data, {
      index,
      count: data.frequencies.length,
      position: [...data.place.slice(0, 2), 0],
    });
    this.label = this.kind === "group" ? `${this.name}, group` : this.name;
    const wave = content.wave === "love" ? "Love" : "Rayleigh";
    this.title = [this.name, `${wave} waves`, this.doubt].filter(Boolean).join(" · ");
    this.logs = this.frequencies.map(Math.log);
    this.spacing = median(this.logs.slice(1).map((each, n) => each - this.logs[n])) ?? 0.02;
  }

  receivers() {
    return [];
  }

  async load() {
    const [cells, length] = [new Uint8Array(await inflated(this.shades)), this.axis.length];
    this.profiles = range(this.count).map((column) =>
      cells.subarray(column * length, (column + 1) * length),
    );
  }

  unload() {
    this.profiles = null;
  }

  // The same at every place, so that stepping along the line shows how the ground changes.
  home() {
    const [[low, high], [slow, fast]] = [content.band, content.velocities];
    const [left, right] = [
      Math.max(Math.log(low / 1.5), this.logs[0]),
      Math.min(Math.log(1.7 * high), this.logs.at(-1)),
    ];
    return {
      left: left - this.spacing,
      right: right + this.spacing,
      top: Math.log(1.8 * fast),
      bottom: Math.log(slow / 1.6),
    };
  }

  xOf(column) {
    return this.logs[column];
  }

  columnAt(x) {
    const column = clamp(Math.round(indexAmong(this.logs, x)), 0, this.count - 1);
    return Math.abs(this.logs[column] - x) <= 0.6 * this.spacing ? column : null;
  }

  differs() {
    return false;
  }

  // The image's axis is wavenumber, f / v, for phase velocity, and slowness for group velocity.
  #numerator(frequency) {
    return this.kind === "phase" ? frequency : 1;
  }

  snapped(column, velocity, plot) {
    if (!element("ridge").checked) return velocity;
    const top = this.#numerator(this.frequencies[column]);
    const place = indexAmong(this.axis, top / velocity);
    const reach =
      indexAmong(this.axis, (top / velocity) * Math.exp(plot.y(0) - plot.y(SNAP_PIXELS))) - place;
    return (
      top / between(this.axis, nearestPeak(this.profiles[column], place, Math.max(reach, 1))) ||
      velocity
    );
  }

  nudged(velocity, steps) {
    return velocity * 1.002 ** steps;
  }

  // The median relative error of the mode's picks at the nearest frequencies.
  usualError(column, velocity, others) {
    const near = others
      .sort((a, b) => Math.abs(a.column - column) - Math.abs(b.column - column))
      .slice(0, 5);
    return velocity * (median(near.map((each) => each.error / each.value)) ?? LONE_ERROR);
  }

  drawData(pen, plot) {
    pen.fillStyle = "#666";
    pen.fillRect(0, 0, plot.width, plot.height);
    const power = 2 ** (-element("gain").value / 2);
    const colours = SHADES.map((_, shade) => SHADES[Math.round(255 * (shade / 255) ** power)]);
    const slownesses = range(plot.height).map((py) => Math.exp(-plot.y(py + 0.5)));
    const places = new Map(); // by column, for each row of pixels
    plot.raster(pen, colours, (x) => {
      const column = this.columnAt(x);
      if (column === null) return null;
      if (!places.has(column)) {
        const top = this.#numerator(this.frequencies[column]);
        places.set(
          column,
          slownesses.map((each) =>
            between(this.profiles[column], indexAmong(this.axis, top * each)),
          ),
        );
      }
      const shades = places.get(column);
      return (py) => shades[py];
    });
    const { left, right, top, bottom } = plot.view;
    for (const [name, wavelength] of Object.entries(this.limits)) {
      const rise = Math.log(wavelength);
      plot.line(
        pen,
        [left, right].map((x) => [x, x + rise]),
        "#fff",
        LIMIT_DASHES[name],
        1,
      );
      const x = Math.min(
        plot.y(30 + 16 * Object.keys(LIMIT_DASHES).indexOf(name)) - rise,
        plot.x(plot.width - 10),
      );
      [pen.fillStyle, pen.textAlign] = ["#eee", "right"];
      const label = [`${name.replace("_", " ")} limit`, plot.px(x) - 8, plot.py(x + rise)];
      [pen.strokeStyle, pen.lineWidth, pen.lineJoin] = ["#0009", 3, "round"];
      pen.strokeText(...label);
      pen.fillText(...label);
    }
    const yLabel = `${this.kind === "phase" ? "Phase" : "Group"} velocity (m/s)`;
    return {
      xLabel: "Frequency (Hz)",
      yLabel,
      xTicks: logTicks(left, right),
      yTicks: logTicks(bottom, top),
    };
  }

  drawGuides(pen, { plot, edits }) {
    element("swatch").style.color = sheet.colour(sheet.mode);
    if (!element("neighbours").checked) return;
    const away = (other) => Math.hypot(...other.position.map((each, n) => each - this.position[n]));
    const others = sheet.panels.filter((other) => other !== this && other.kind === this.kind);
    for (const other of others.sort((a, b) => away(a) - away(b)).slice(0, 2)) {
      const picks = edits.byPanel[other.index];
      for (const mode of new Set([...picks.keys()].map((key) => partsOf(key).mode))) {
        const values = other.logs.map(
          (_, column) => picks.get(keyOf(other.index, mode, column))?.value,
        );
        plot.line(
          pen,
          values.map((each, n) => each && [other.logs[n], Math.log(each)]),
          sheet.colour(mode),
          [2, 2],
        );
      }
    }
  }

  describe(column, velocity, pick) {
    const frequency = this.frequencies[column];
    return [
      `${frequency.toPrecision(3)} Hz`,
      `${velocity.toFixed(0)} m/s`,
      this.kind === "phase" && `wavelength ${(velocity / frequency).toFixed(1)} m`,
      `mode ${sheet.mode}: ${pick ? `${pick.value.toFixed(1)} ± ${pick.error.toFixed(1)} m/s` : "no pick"}`,
    ];
  }
}

const modeIn = (id) => clamp(Math.round(element(id).value), 0, 99);

const sheet = {
  value: "velocity",
  needs: [
    "x",
    ...(content.on_map ? ["y"] : []),
    "wave",
    "mode",
    "kind",
    "frequency",
    "velocity",
    "error",
  ],
  command: "hpcseis vs curves.csv",
  errorUnit: "%",
  modelColour: "black",
  outline: "#222",
  panels: content.panels.map((data, index) => new ImagePanel(data, index)),
  toY: Math.log,
  fromY: Math.exp,
  rounded: (velocity) => Number(velocity.toFixed(3)),
  statedError: (stated, velocity) => (stated * velocity) / 100,
  colour: (mode) => MODE_COLOURS[mode % MODE_COLOURS.length],

  get mode() {
    return modeIn("mode");
  },

  set mode(mode) {
    element("mode").value = mode;
  },

  keyOf(cell) {
    const place = centimetres(numberIn(cell("x")), content.on_map ? numberIn(cell("y")) : 0);
    const panel = this.byPlace.get(`${place} ${cell("kind").toLowerCase()}`);
    if (!panel) return null;
    const [mode, column] = [
      numberIn(cell("mode")),
      panel.columnAt(Math.log(numberIn(cell("frequency")))),
    ];
    const fits = column !== null && Number.isInteger(mode) && mode >= 0 && mode < 100;
    return fits && cell("wave").toLowerCase() === content.wave
      ? keyOf(panel.index, mode, column)
      : NaN;
  },

  cellsOf(key) {
    const { panel, mode, column } = partsOf(key);
    const { place, kind, frequencies } = this.panels[panel];
    const [x, y, z] = place.map(written);
    return {
      x,
      y,
      z,
      wave: content.wave,
      kind,
      mode: String(mode),
      frequency: written(frequencies[column]),
    };
  },

  // If the mode has a pick at this frequency, the two change places, so that none is lost.
  renumber(edits, key, mode) {
    const { panel, column } = partsOf(key);
    const target = keyOf(panel, mode, column);
    const [mine, theirs] = [edits.get(key), edits.get(target)];
    edits.set(target, mine);
    edits.set(key, theirs);
  },

  // Those that a change to a whole mode applies to: its phase and its group velocities.
  chosenPanels(shown) {
    return this.panels.filter(
      (panel) => element("everywhere").checked || panel.name === shown.name,
    );
  },

  connect(editor) {
    element("renumber-all").onclick = () => {
      const panels = this.chosenPanels(editor.panel);
      const keysOf = ({ index, count }) =>
        range(count).map((column) => keyOf(index, this.mode, column));
      const having = panels.filter((panel) => keysOf(panel).some((key) => editor.edits.get(key)));
      const places = new Set(having.map((panel) => panel.name));
      for (const key of panels.filter((panel) => places.has(panel.name)).flatMap(keysOf)) {
        this.renumber(editor.edits, key, modeIn("new-mode"));
      }
      editor.commit();
    };
  },

  press(key, editor) {
    if (/^\d$/.test(key)) this.mode = key;
    editor.redraw();
  },
};
sheet.byPlace = new Map(
  sheet.panels.map((panel) => [`${centimetres(...panel.place.slice(0, 2))} ${panel.kind}`, panel]),
);
