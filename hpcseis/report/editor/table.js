// A CSV file of any length. It is saved as slices of itself, with the changed rows between them,
// so every other byte stays as it is.

const CHUNK_BYTES = 2 ** 23;
const unquoted = (cell = "") =>
  cell
    .trim()
    .replace(/^"(.*)"$/s, "$1")
    .replaceAll('""', '"');
const quoted = (text) => (/[",\r\n]/.test(text) ? `"${text.replaceAll('"', '""')}"` : text);
const numberIn = (text) => (text === "" ? NaN : Number(text));
const isOpen = (text) => text.includes('"') && text.split('"').length % 2 === 0;

function cellsOf(line) {
  if (!line.includes('"')) return line.split(",");
  const cells = [];
  for (const piece of line.split(",")) {
    cells.push(cells.length && isOpen(cells.at(-1)) ? `${cells.pop()},${piece}` : piece);
  }
  return cells;
}

// Calls `visit(text, start, end)` for each row, with its place in bytes.
async function eachRow(blob, visit, progress) {
  const bytewise = new TextDecoder("latin1");
  const utf8 = new TextDecoder();
  for (let offset = 0; offset < blob.size;) {
    const bytes = new Uint8Array(await blob.slice(offset, offset + CHUNK_BYTES).arrayBuffer());
    const isLast = offset + bytes.length === blob.size;
    const text = bytewise.decode(bytes);
    let [start, end] = [0, 0];
    while (end < text.length) {
      end = text.indexOf("\n", end) + 1 || (isLast ? text.length : 0);
      if (!end) break;
      let row = text.slice(start, end);
      if (isOpen(row)) continue;
      if (/[^\0-\x7f]/.test(row)) row = utf8.decode(bytes.subarray(start, end));
      visit(row, offset + start, offset + end);
      start = end;
    }
    if (!start) throw new Error("it is no table, or a quotation mark is not closed");
    offset += start;
    if (!isLast) progress(offset / blob.size);
  }
}

class Table {
  rows = new Map(); // by key, for the panels of the page: {start, end, cells, pick}
  unshown = 0; // rows of those panels that the page cannot place

  // `sheet.keyOf(cell)` is null for a row of another panel, and NaN for one that has no column.
  static async read(blob, sheet, progress = () => {}) {
    const table = Object.assign(new Table(), { blob, sheet });
    let line = 0;
    const visit = (text, start, end) => {
      const cells = cellsOf(text.replace(/\r?\n$/, ""));
      try {
        if (!line++) table.#head(cells, text, end);
        else if (text.trim()) table.#add(cells, start, end);
      } catch (error) {
        throw new Error(`line ${line}: ${error.message}`);
      }
      table.lastIsEnded = text.endsWith("\n");
    };
    await eachRow(blob, visit, progress);
    if (!line) throw new Error("it is empty");
    return table;
  }

  #head(cells, text, end) {
    this.names = cells.map(unquoted);
    this.newline = text.endsWith("\r\n") ? "\r\n" : "\n";
    this.bodyStart = end;
    const missing = this.sheet.needs.filter((name) => !this.has(name));
    if (missing.length) {
      throw new Error(
        `no column ${missing.join(", ")}. Keep the commas and headings of ${content.name}.csv`,
      );
    }
  }

  #add(cells, start, end) {
    const cell = (name) => this.cell(cells, name);
    const key = this.sheet.keyOf(cell);
    if (key === null) return;
    if (Number.isNaN(key) || this.rows.has(key)) return void this.unshown++;
    const [value, error] = [this.sheet.value, "error"].map((name) => numberIn(cell(name)));
    const isValid = value > 0 && value < Infinity && !/^(0|f|n)/i.test(cell("valid"));
    this.rows.set(key, { start, end, cells, pick: isValid ? { value, error, cells } : null });
  }

  has(name) {
    return this.names.includes(name);
  }

  cell(cells, name) {
    const index = this.names.indexOf(name);
    return index < 0 ? "" : unquoted(cells[index]);
  }

  // An erased pick loses its row, unless a column `valid` can say so.
  #line(key, pick) {
    const old = this.rows.get(key);
    if (!pick && !(old && this.has("valid"))) return "";
    const fresh = { crs: content.crs, ...this.sheet.cellsOf(key) };
    const source = pick?.cells ?? old?.cells;
    const cells = this.names.map((name, n) =>
      source ? (source[n] ?? "") : quoted(fresh[name] ?? ""),
    );
    const changes = { valid: pick ? "1" : "0" };
    if (pick) {
      changes[this.sheet.value] = written(pick.value);
      changes.error = pick.error > 0 ? written(pick.error) : "";
      if (fresh.mode) changes.mode = fresh.mode;
    }
    return (
      this.names.map((name, n) => (Object.hasOwn(changes, name) ? changes[name] : cells[n])) +
      this.newline
    );
  }

  // `changes` maps keys to picks, or to null. A new row follows the one with the key before it.
  saved(changes) {
    const splices = [];
    let after = this.bodyStart;
    for (const key of [...new Set([...this.rows.keys(), ...changes.keys()])].sort(
      (a, b) => a - b,
    )) {
      const { start, end } = this.rows.get(key) ?? { start: after, end: after };
      if (changes.has(key)) splices.push({ start, end, line: this.#line(key, changes.get(key)) });
      after = end;
    }
    const parts = [];
    let done = 0;
    for (const { start, end, line } of splices.sort((a, b) => a.start - b.start || a.end - b.end)) {
      if (start > done) parts.push(this.blob.slice(done, start));
      if (start > done && start === this.blob.size && !this.lastIsEnded) parts.push(this.newline);
      parts.push(line);
      done = end;
    }
    return new Blob([...parts, this.blob.slice(done)], { type: "text/csv" });
  }
}
