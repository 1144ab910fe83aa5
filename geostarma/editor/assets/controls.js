// What the buttons and keys do.

import { finder } from "./csv.js";
import { loadCsv, saveCsv, saveGeoJson } from "./files.js";
import { element } from "./text.js";

function findArea(editor, typed) {
  const { ids, area_names: names } = editor.content;
  const labels = ids.map((_, area) => editor.areas.label(area).toLowerCase());
  const area =
    finder(ids)(typed) ??
    finder(names ?? [])(typed) ??
    labels.findIndex((label) => label.includes(typed.toLowerCase()));
  if (area < 0) editor.say(`No area has the id or name ${typed}.`, { isError: true });
  else editor.goTo(area);
}

function wireButtons(editor) {
  const { find, map, history } = editor;
  const actions = {
    undo: () => editor.travel("undo"),
    redo: () => editor.travel("redo"),
    reset: () => editor.reset(),
    load: () => find("file").click(),
    save: () => saveCsv(editor),
    geojson: () => saveGeoJson(editor),
    "zoom-in": () => map.zoom(1.5),
    "zoom-out": () => map.zoom(1 / 1.5),
    fit: () => map.fit(),
    suggest: () => editor.suggest(),
    add: () => editor.askName(editor.state.names.length),
    rename: () => editor.askName(editor.picked),
    cancel: () => editor.closeNaming(),
    "open-help": () => find("help").showModal(),
  };
  for (const [id, action] of Object.entries(actions)) find(id).onclick = action;
  for (const button of find("tools").children) button.onclick = () => editor.use(button.id);
  const forms = {
    search: () => findArea(editor, find("query").value.trim()),
    naming: () => editor.giveName(find("name").value),
    improving: () => editor.improve(find("moves").valueAsNumber),
  };
  for (const [id, action] of Object.entries(forms)) {
    find(id).onsubmit = (event) => {
      event.preventDefault();
      action();
    };
  }
  find("improving").hidden = !history.hasKernel;
  find("file").onchange = async ({ target }) => {
    if (target.files.length) await loadCsv(editor, target.files[0]);
    target.value = ""; // so that the same file can be loaded again
  };
  const titles = [...editor.content.starts.map(({ title }, place) => (place ? title : "Today")), "My edits"];
  const buttons = titles.map((title, place) =>
    element("button", { title, onclick: () => editor.switchTo(place) }, title),
  );
  find("plans").append(...buttons);
}

function keyAction(editor, event) {
  const { find, map } = editor;
  const key = event.key.length === 1 ? event.key.toLowerCase() : event.key;
  const target = event.composedPath()[0];
  if (find("help").open) return null;
  if (key === "Escape") return find("naming").hidden ? () => editor.pick(null) : () => editor.closeNaming();
  if (target.matches("input:not([type=radio])")) return null;
  // AltGr, which many keyboards need for [ and ], arrives as Ctrl with Alt.
  if ((event.ctrlKey || event.metaKey) && !event.altKey) {
    const id = { z: event.shiftKey ? "redo" : "undo", y: "redo", s: editor.history.hasKernel ? null : "save" }[key];
    return id && (() => find(id).click());
  }
  if (event.altKey && !"[]".includes(key)) return null;
  if (target === map.node && key.startsWith("Arrow")) {
    return () => {
      map.step(key);
      if (event.shiftKey && editor.picked !== null) editor.apply(map.cursor, "paint");
    };
  }
  if (target === map.node && map.cursor !== null) {
    const tool = { Enter: editor.tool, " ": editor.tool, p: "pick", l: "lock" }[key];
    if (tool) return () => editor.apply(map.cursor, tool);
  }
  const buttons = { s: "suggest", n: "add", r: "rename", F2: "rename", "?": "open-help", 0: "fit", "-": "zoom-out" };
  const id = { ...buttons, "+": "zoom-in", "=": "zoom-in" }[key];
  if (id) return () => find(id).click();
  return {
    "[": () => editor.pickNext(-1),
    "]": () => editor.pickNext(1),
    "/": () => find("query").select(),
    m: () => editor.goTo(map.cursor ?? map.last ?? map.labels[0].area),
  }[key];
}

export function wire(editor) {
  wireButtons(editor);
  editor.find("editor").onkeydown = (event) => {
    const action = editor.stroke ? null : keyAction(editor, event);
    if (!action) return;
    event.preventDefault();
    event.stopPropagation();
    action();
  };
}
