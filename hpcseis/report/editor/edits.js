// The picks as they are now: a table, the changes to it, and their history.
// A pick is {value, error}, with the `cells` of its row if it has one. It is never altered.

class Edits {
  changes = new Map(); // by key; null is an erased pick
  #undone = [];
  #done = []; // each action maps keys to what `changes` had for them before
  #action = new Map();
  #saved; // the last action at the last save

  constructor(table) {
    this.rebase(table);
  }

  // Lay the same changes over another table, whose columns may be others.
  rebase(table) {
    this.table = table;
    this.byPanel = content.panels.map(() => new Map());
    for (const each of [this.changes, ...this.#done, ...this.#undone]) {
      for (const [key, pick] of each)
        if (pick) each.set(key, { value: pick.value, error: pick.error });
    }
    for (const key of [...table.rows.keys(), ...this.changes.keys()])
      this.#put(key, this.changes.get(key));
  }

  original(key) {
    return this.table.rows.get(key)?.pick ?? null;
  }

  get(key) {
    return this.changes.has(key) ? this.changes.get(key) : this.original(key);
  }

  #put(key, change) {
    if (change === undefined) this.changes.delete(key);
    else this.changes.set(key, change);
    const [picks, pick] = [this.byPanel[partsOf(key).panel], this.get(key)];
    if (pick) picks.set(key, pick);
    else picks.delete(key);
  }

  set(key, pick) {
    const isSame = (other) => pick?.value === other?.value && Object.is(pick?.error, other?.error);
    if (isSame(this.get(key))) return;
    if (!this.#action.has(key)) this.#action.set(key, this.changes.get(key));
    this.#put(key, isSame(this.original(key)) ? undefined : pick);
  }

  // All that was set since the last call is undone as one.
  commit() {
    if (!this.#action.size) return;
    this.#done.push(this.#action);
    [this.#action, this.#undone] = [new Map(), []];
  }

  #revert(from, to) {
    const action = from.pop();
    if (!action) return null;
    for (const [key, change] of action) {
      action.set(key, this.changes.get(key));
      this.#put(key, change);
    }
    to.push(action);
    return [...action.keys()].map((key) => partsOf(key).panel);
  }

  // Both give the panels that have changed, or null.
  undo() {
    this.commit();
    return this.#revert(this.#done, this.#undone);
  }

  redo() {
    this.commit();
    return this.#revert(this.#undone, this.#done);
  }

  get canUndo() {
    return this.#done.length > 0;
  }

  get canRedo() {
    return this.#undone.length > 0;
  }

  get isUnsaved() {
    return this.#done.at(-1) !== this.#saved || this.#action.size > 0;
  }

  markSaved() {
    this.#saved = this.#done.at(-1);
  }
}
