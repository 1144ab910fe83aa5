// The offline page, which keeps its own history.

import { Editor } from "./editor.js";

class PageHistory extends EventTarget {
  past = [];
  future = [];

  constructor(present) {
    super();
    this.present = present;
  }

  get canUndo() {
    return this.past.length > 0;
  }

  get canRedo() {
    return this.future.length > 0;
  }

  commit(state) {
    this.future = [state];
    this.redo();
  }

  undo() {
    this.step(this.past, this.future);
  }

  redo() {
    this.step(this.future, this.past);
  }

  step(from, to) {
    to.push(this.present);
    this.present = from.pop();
    this.dispatchEvent(new Event("change"));
  }
}

const embedded = JSON.parse(document.getElementById("content").textContent);
window.editor = new Editor(document.getElementById("host"), embedded, new PageHistory(embedded.initial));
window.editor.find("map").focus({ focusVisible: false });
