// The editor: it joins the `sheet` of picks or of curves to the plot, the list, the buttons and the keys.

class Editor {
  sheet = sheet;
  plot = new Plot();
  chart = new Chart(sheet.panels);
  predicted = null; // an inversion's values by key, once its predicted.csv is open
  #isZoomed = false;
  #pending = null; // what the next frame draws: "marks" or "all"
  #wanted = null; // the panel that is on its way

  async start() {
    for (const each of document.querySelectorAll("[data-for]"))
      if (each.dataset.for !== content.name) each.remove();
    document.title = `${content.folder}: ${content.name}`;
    const texts = {
      folder: content.folder,
      note: content.note,
      command: sheet.command,
      "error-unit": sheet.errorUnit,
      "model-name": sheet.modelName,
    };
    for (const [id, text] of Object.entries(texts)) element(id).textContent = text;
    element("modelled").parentElement.hidden = !sheet.modelName;
    this.files = new Files(this);
    element("table-name").textContent = this.files.name;
    this.edits = new Edits(await this.files.own());
    this.#list();
    await this.show(this.listed[0]);
    this.tools = new Tools(this);
    this.#connect();
    this.commit();
  }

  #connect() {
    const actions = {
      previous: () => this.step(-1),
      next: () => this.step(1),
      fit: () => this.fit(),
      undo: () => this.#revisit(this.edits.undo()),
      redo: () => this.#revisit(this.edits.redo()),
      clear: () => this.#clear(),
      chart: (event) => this.show(this.chart.nearest(event)),
    };
    for (const [id, action] of Object.entries(actions)) element(id).onclick = action;
    element("panels").onchange = ({ target }) => this.show(this.listed[target.selectedIndex]);
    element("worst").onchange = () => {
      this.#list();
      this.show(element("worst").checked ? this.listed[0] : this.panel);
    };
    element("gain").oninput = () => this.redraw(true);
    document.querySelector("aside").addEventListener("input", () => this.redraw());
    // A list or a slider that kept the focus would take the arrow keys.
    addEventListener("change", ({ target }) => target.type !== "number" && target.blur());
    addEventListener("keydown", (event) => this.#press(event));
    new ResizeObserver(() => this.redraw(true)).observe(element("frame"));
    sheet.connect(this);
  }

  #press(event) {
    const key = event.key.length > 1 ? event.key : event.key.toLowerCase();
    const click = (id) => () => element(id).click();
    const turn = (steps) => () => {
      element("gain").stepUp(steps);
      this.redraw(true);
    };
    const isTyping = event.target.type === "number";
    const withControl = { s: click("save"), o: click("open") };
    if (!isTyping)
      Object.assign(withControl, { z: click(event.shiftKey ? "redo" : "undo"), y: click("redo") });
    const plain = {
      ArrowLeft: click("previous"),
      ArrowRight: click("next"),
      ArrowUp: () => this.#nudge(1),
      ArrowDown: () => this.#nudge(-1),
      Delete: () => this.#nudge(null),
      Backspace: () => this.#nudge(null),
      "+": turn(2),
      "=": turn(2),
      "-": turn(-2),
      f: click("fit"),
    };
    const tool = { p: "pick", e: "erase", r: "renumber", z: "zoom", m: "pan" }[key];
    const hasControl = event.ctrlKey || event.metaKey;
    if (isTyping && ["Enter", "Escape"].includes(key)) event.target.blur();
    if (event.altKey || (isTyping && !hasControl)) return;
    const action = (hasControl ? withControl : plain)[key];
    if (action) {
      event.preventDefault();
      this.tools.release();
      action();
    } else if (!hasControl) tool ? this.tools.choose(tool) : sheet.press(key, this);
  }

  #list() {
    this.listed = [...sheet.panels];
    if (element("worst").checked) this.listed.sort((a, b) => b.badness - a.badness);
    const option = (panel) =>
      Object.assign(new Option(), { title: panel.title, className: panel.doubt ? "doubtful" : "" });
    element("panels").replaceChildren(...this.listed.map(option));
    this.#label();
  }

  #label() {
    const changed = new Set([...this.edits.changes.keys()].map((key) => partsOf(key).panel));
    this.listed.forEach((panel, n) => {
      element("panels").options[n].text =
        `${changed.has(panel.index) ? "✎ " : ""}${panel.doubt ? "⚠ " : ""}${panel.label}`;
    });
  }

  async show(panel) {
    this.#wanted = panel;
    await panel.load();
    if (this.#wanted !== panel) return;
    const before = this.panel;
    if (before !== panel) before?.unload();
    this.panel = panel;
    element("title").textContent = element("title").title = panel.title;
    element("panels").selectedIndex = this.listed.indexOf(panel);
    this.chart.draw(panel);
    if (this.#isZoomed && before.count === panel.count) this.redraw(true);
    else this.fit();
  }

  step(by) {
    const panel = this.listed[this.listed.indexOf(this.#wanted) + by];
    if (panel) this.show(panel);
  }

  fit() {
    [this.plot.view, this.#isZoomed] = [this.panel.home(), false];
    this.redraw(true);
  }

  look(...box) {
    this.plot.look(...box, this.panel.home());
    this.#isZoomed = true;
    this.redraw(true);
  }

  // Set the pick of the chosen mode. Its error is the stated one, or that of the table's picks nearby.
  put(column, wanted) {
    const value = sheet.rounded(wanted ?? 0);
    if (!(value > 0)) return;
    const { panel, edits } = this;
    const keyAt = (each) => keyOf(panel.index, sheet.mode, each);
    const others = range(panel.count).map((each) => ({
      ...edits.original(keyAt(each)),
      column: each,
    }));
    const stated = sheet.statedError(Number(element("error").value), value);
    const error =
      stated > 0
        ? stated
        : panel.usualError(
            column,
            value,
            others.filter((each) => each.error > 0),
          );
    edits.set(keyAt(column), {
      ...edits.get(keyAt(column)),
      value,
      error: Number(error.toPrecision(5)),
    });
  }

  // With null, the pick is erased.
  #nudge(steps) {
    const column = this.tools.hoveredColumn;
    const key = keyOf(this.panel.index, sheet.mode, column);
    const pick = column === null ? null : this.edits.get(key);
    if (pick && steps) this.put(column, this.panel.nudged(pick.value, steps));
    else if (pick) this.edits.set(key, null);
    this.commit();
  }

  #clear() {
    for (const { index, count } of sheet.chosenPanels(this.panel)) {
      for (const column of range(count)) this.edits.set(keyOf(index, sheet.mode, column), null);
    }
    this.commit();
  }

  // An undo that cannot be seen is a surprise.
  #revisit(panels) {
    if (panels && !panels.includes(this.panel.index)) this.show(sheet.panels[panels[0]]);
    this.commit();
  }

  commit() {
    const { edits } = this;
    edits.commit();
    [element("undo").disabled, element("redo").disabled] = [!edits.canUndo, !edits.canRedo];
    const changes = counted(edits.changes.size, "change");
    element("state").textContent = edits.isUnsaved
      ? `${changes}, not saved`
      : edits.changes.size
        ? `${changes}, saved`
        : "No changes";
    element("state").classList.toggle("unsaved", edits.isUnsaved);
    this.#label();
    this.redraw();
  }

  redraw(withData = false) {
    if (!this.#pending) requestAnimationFrame(() => this.#draw());
    this.#pending = withData ? "all" : (this.#pending ?? "marks");
  }

  #draw() {
    const { plot, panel, tools, edits } = this;
    const pending = this.#pending;
    this.#pending = null;
    if (pending === "all") {
      let axes;
      plot.measure();
      const pen = plot.layer("ground", (pen) => (axes = panel.drawData(pen, plot)));
      plot.axes(pen, axes);
    }
    plot.layer("marks", (pen) => drawMarks(pen, this));
    const column = tools.hoveredColumn;
    let parts = [
      counted(edits.byPanel[panel.index].size, "pick"),
      "Click to set a pick, drag one, or draw along many. Changed picks are squares.",
    ];
    if (column !== null) {
      const pick = edits.get(keyOf(panel.index, sheet.mode, column));
      parts = panel.describe(column, sheet.fromY(plot.y(tools.hovered.py)), pick, this);
    }
    element("readout").textContent = parts.filter(Boolean).join("   ·   ");
  }
}

if (typeof DecompressionStream === "undefined")
  tell("The editor needs a browser from 2023 or later.");
else await (window.editor = new Editor()).start();
