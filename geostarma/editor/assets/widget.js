// The notebook's widget. Python keeps the history, and works out the forecast loss.

import { Editor } from "./editor.js";

class KernelHistory extends EventTarget {
  hasKernel = true;
  // An edit shows at once. Until Python has answered the latest, its answers to earlier ones are out of date.
  awaited = null;

  constructor(model) {
    super();
    this.model = model;
    this.receive();
  }

  receive = () => {
    const shown = this.model.get("shown");
    if (this.awaited !== null && shown.answered !== this.awaited) return;
    Object.assign(this, { present: shown.state, canUndo: shown.can_undo, canRedo: shown.can_redo, loss: shown.loss });
    const detail = this.awaited === null ? null : shown.notice;
    this.awaited = null;
    this.isSearching = false;
    this.dispatchEvent(new CustomEvent("change", { detail }));
  };

  send(action, values) {
    this.awaited = Math.random().toString(36);
    this.model.send({ action, id: this.awaited, ...values });
    this.dispatchEvent(new Event("change"));
  }

  commit(state) {
    Object.assign(this, { present: state, canUndo: true, canRedo: false, loss: undefined });
    this.send("commit", { state });
  }

  undo() {
    this.canRedo = true;
    this.send("undo");
  }

  redo() {
    this.canUndo = true;
    this.send("redo");
  }

  improve(moves) {
    this.isSearching = true;
    this.send("improve", { moves });
  }
}

function render({ model, el }) {
  const host = el.appendChild(document.createElement("div"));
  host.style.cssText = "height: min(680px, 80vh); min-height: 500px; border: 1px solid #c9ced6";
  host.dataset.lmSuppressShortcuts = "true"; // or JupyterLab would take our keys for its own
  host.dataset.jpSuppressContextMenu = "true";
  const history = new KernelHistory(model);
  const editor = new Editor(host, model.get("content"), history);
  host.editor = editor;
  model.on("change:shown", history.receive);
  return () => {
    model.off("change:shown", history.receive);
    editor.close();
  };
}

export default { render };
