// What the pointer does in the plot.

const REACH = 9; // pixels from the pointer to a pick that it takes

class Tools {
  box = null; // the corners of a zoom that is being drawn
  hovered = null;
  #drag = null; // gets each new point of a stroke, and the one before

  constructor(editor) {
    this.editor = editor;
    const canvas = element("marks");
    canvas.onpointerdown = (event) => this.#press(event);
    canvas.onpointermove = (event) => this.#move(editor.plot.pointOf(event));
    canvas.onpointerup = canvas.onpointercancel = () => this.release();
    canvas.onpointerleave = () => this.#drag || this.#move(null);
    canvas.oncontextmenu = (event) => event.preventDefault();
    canvas.addEventListener("wheel", (event) => this.#wheel(event), { passive: false });
    for (const button of element("tools").children) button.onclick = () => this.choose(button.id);
    this.choose("pick");
  }

  choose(tool) {
    if (!element(tool)) return;
    this.tool = tool;
    for (const button of element("tools").children)
      button.setAttribute("aria-pressed", button.id === tool);
    element("marks").style.cursor =
      { pick: "crosshair", zoom: "zoom-in", pan: "grab" }[tool] ?? "cell";
  }

  get hoveredColumn() {
    const { plot, panel } = this.editor;
    return this.hovered && plot.holds(this.hovered)
      ? panel.columnAt(plot.x(this.hovered.px))
      : null;
  }

  #press(event) {
    const point = this.editor.plot.pointOf(event);
    if (!this.editor.plot.holds(point)) return;
    event.preventDefault();
    document.activeElement.blur();
    event.target.setPointerCapture(event.pointerId);
    const tool =
      event.button === 2 ? "erase" : event.button === 1 || event.shiftKey ? "pan" : this.tool;
    this.#drag = this[tool](point);
    this.hovered = point;
    this.#move(point);
  }

  #move(point) {
    if (this.#drag) this.#drag(point, this.hovered);
    this.hovered = point;
    this.editor.redraw();
  }

  release() {
    if (!this.#drag) return;
    const [from, to] = this.box ?? [];
    [this.#drag, this.box] = [null, null];
    if (from && Math.abs(to.px - from.px) > REACH && Math.abs(to.py - from.py) > REACH) {
      const corner = (choose) => [choose(from.px, to.px), choose(from.py, to.py)];
      this.editor.look(...corner(Math.min), ...corner(Math.max));
    }
    this.editor.commit();
  }

  #wheel(event) {
    event.preventDefault();
    const { plot } = this.editor;
    const { px, py } = plot.pointOf(event);
    const turned = (event.deltaY || event.deltaX) * (event.deltaMode ? 30 : 1);
    const factor = Math.exp(clamp(turned, -200, 200) / 500);
    const [across, down] = [event.altKey ? 1 : factor, event.shiftKey ? 1 : factor];
    this.editor.look(
      px * (1 - across),
      py * (1 - down),
      px + (plot.width - px) * across,
      py + (plot.height - py) * down,
    );
  }

  // The keys of the picks within reach of a piece of a stroke, the nearest first.
  #near(to, from) {
    const { plot, sheet, panel, edits } = this.editor;
    const [dx, dy] = [to.px - from.px, to.py - from.py];
    const away = ([key, pick]) => {
      const x = plot.px(panel.xOf(partsOf(key).column)) - from.px;
      const y = plot.py(sheet.toY(pick.value)) - from.py;
      const along = clamp((x * dx + y * dy) / (dx * dx + dy * dy || 1), 0, 1);
      return [key, Math.hypot(x - along * dx, y - along * dy)];
    };
    const near = [...edits.byPanel[panel.index]].map(away).filter(([, pixels]) => pixels <= REACH);
    return near.sort((a, b) => a[1] - b[1]).map(([key]) => key);
  }

  // A click takes one pick, and a stroke all that it passes.
  #brush(start, act) {
    let isStroke = false;
    this.#near(start, start).slice(0, 1).forEach(act);
    return (to, from) => {
      isStroke ||= Math.hypot(to.px - start.px, to.py - start.py) > REACH / 2;
      if (isStroke) this.#near(to, from).forEach(act);
    };
  }

  // Each tool is called with the point where the button went down, and gives its `#drag`.

  // A pick that is taken and pulled up or down keeps to its column. Any other stroke draws.
  pick(start) {
    const { editor } = this;
    const { plot, sheet, panel } = editor;
    const [taken] = this.#near(start, start);
    if (taken !== undefined) sheet.mode = partsOf(taken).mode;
    const first = taken === undefined ? panel.columnAt(plot.x(start.px)) : partsOf(taken).column;
    const put = (column, py) => {
      const value = sheet.fromY(plot.y(clamp(py, 0, plot.height)));
      if (column !== null) editor.put(column, panel.snapped(column, value, plot));
    };
    let [isHeld, drawnTo] = [false, null];
    return (to) => {
      const [across, down] = [Math.abs(to.px - start.px), Math.abs(to.py - start.py)];
      if (!drawnTo && taken !== undefined) isHeld ||= down > Math.max(across, REACH / 2);
      if (isHeld || (!drawnTo && across <= REACH / 2)) {
        if (isHeld || down || taken === undefined) put(first, to.py);
        return;
      }
      if (!drawnTo) put(first, start.py);
      const from = drawnTo ?? start;
      for (const column of range(panel.count)) {
        const px = plot.px(panel.xOf(column));
        const along = (px - from.px) / (to.px - from.px);
        if (along >= 0 && along <= 1 && px >= 0 && px <= plot.width)
          put(column, from.py + along * (to.py - from.py));
      }
      drawnTo = to;
    };
  }

  erase(start) {
    return this.#brush(start, (key) => this.editor.edits.set(key, null));
  }

  renumber(start) {
    const { sheet, edits } = this.editor;
    const done = new Set(); // or two picks in reach would change places again and again
    return this.#brush(start, (key) => {
      const { column, mode } = partsOf(key);
      if (mode === sheet.mode || done.has(column)) return;
      done.add(column);
      sheet.renumber(edits, key, sheet.mode);
    });
  }

  zoom(start) {
    return (to) => (this.box = [start, to]);
  }

  pan() {
    const { plot } = this.editor;
    return (to, from) => {
      const [dx, dy] = [from.px - to.px, from.py - to.py];
      this.editor.look(dx, dy, plot.width + dx, plot.height + dy);
    };
  }
}
