// Opening and saving the table.

const COPIED_BYTES = 2 ** 28; // a smaller file is held in memory, so that it may be replaced on disk

function tell(text) {
  Object.assign(element("message"), { textContent: text, hidden: !text });
}

class Files {
  name = `${content.name}.csv`;
  isWhole = element("table").dataset.whole === "1";
  #wantsToSave = false;

  constructor(editor) {
    this.editor = editor;
    element("save").textContent = `Save ${this.name}`;
    element("save").onclick = () => this.save();
    element("open").onclick = () => this.ask(false);
    element("message").onclick = () => tell("");
    element("file").onchange = async ({ target }) => {
      if (target.files.length) await this.#open(target.files[0]);
      target.value = "";
    };
    addEventListener("beforeunload", (event) => editor.edits.isUnsaved && event.preventDefault());
  }

  // The page's own table. If that cannot be read, saving asks for one that can.
  async own() {
    const { sheet } = this.editor;
    try {
      const table = await Table.read(
        new Blob([await inflated(element("table").textContent)]),
        sheet,
      );
      const when = this.#lastSave();
      const reminder = `You saved ${this.name} from this page on ${when}. To go on from there, open that file first.`;
      const part = `The page holds a part of ${this.name}. If that has changed since the step ran, open it first.`;
      tell(
        [when ? reminder : !this.isWhole && part, this.#unshown(table)].filter(Boolean).join(" "),
      );
      return table;
    } catch (error) {
      tell(`The editor cannot read ${this.name}: ${error.message}.`);
      this.isWhole = false;
      return Table.read(new Blob([sheet.needs.join()]), sheet);
    }
  }

  // The browser remembers when this very table was saved, if it is allowed to.
  #lastSave(when) {
    const text = element("table").textContent;
    const key = `hpcseis ${location.pathname} ${text.length} ${text.slice(-12)}`; // it ends in a checksum
    try {
      return when ? localStorage.setItem(key, when) : localStorage.getItem(key);
    } catch {
      return null;
    }
  }

  #unshown({ unshown }) {
    return unshown
      ? `Not shown, and saved as they are: ${counted(unshown, "row")} that repeat another or lie off the data.`
      : "";
  }

  ask(wantsToSave) {
    this.#wantsToSave = wantsToSave;
    element("file").click();
  }

  async #open(file) {
    const { editor } = this;
    const wantsToSave = this.#wantsToSave;
    this.#wantsToSave = false;
    let table;
    try {
      const blob = file.size < COPIED_BYTES ? new Blob([await file.arrayBuffer()]) : file;
      table = await Table.read(blob, editor.sheet, (share) =>
        tell(`Reading ${file.name}: ${Math.round(100 * share)} %`),
      );
      if (!table.rows.size && editor.edits.table.rows.size)
        throw new Error("none of its rows belongs to this page");
    } catch (error) {
      return tell(`${file.name} was not opened: ${error.message}.`);
    }
    if (table.has("predicted")) return this.#compare(table, file.name);
    if (!this.isWhole) editor.edits.rebase(table);
    else if (
      !editor.edits.isUnsaved ||
      confirm(`Your changes are not saved. Open ${file.name} and lose them?`)
    ) {
      editor.edits = new Edits(table);
    } else return tell("");
    this.isWhole = true;
    tell(`${file.name} is open. ${this.#unshown(table)}`);
    editor.commit();
    if (wantsToSave) await this.save();
  }

  #compare(table, name) {
    const entry = ([key, { cells, pick }]) => {
      const unused = table.cell(cells, "used") === "0" && pick?.value;
      return [key, { value: numberIn(table.cell(cells, "predicted")), unused }];
    };
    this.editor.predicted = new Map([...table.rows].map(entry));
    element("model-name").textContent = "Inversion's fit";
    Object.assign(element("modelled"), { checked: true }).parentElement.hidden = false;
    tell(
      `The dashed line now shows ${name}, and a cross marks each pick that it did not use. Your picks are unchanged.`,
    );
    this.editor.redraw();
  }

  async save() {
    const { edits } = this.editor;
    this.editor.commit();
    // A large file that has been replaced on disk can no longer be read.
    await edits.table.blob
      .slice(0, 1)
      .arrayBuffer()
      .catch(() => (this.isWhole = false));
    if (!this.isWhole) {
      tell(
        `This page does not hold the whole table. Choose the current ${this.name}, and your changes are saved into a copy.`,
      );
      return this.ask(true);
    }
    const href = URL.createObjectURL(edits.table.saved(edits.changes));
    Object.assign(document.createElement("a"), { href, download: this.name }).click();
    edits.markSaved();
    this.#lastSave(new Date().toLocaleString());
    tell(
      `${this.name} is among your browser's downloads. Move it into ${content.folder} under exactly that name.`,
    );
    this.editor.commit();
  }
}
