// The editor: it holds what is picked, turns actions into edits, and shows each state.

import { regionFills } from "./canvas.js";
import { wire } from "./controls.js";
import { assigned, named, sameList, sameState, withLocks } from "./edits.js";
import { MapView } from "./map.js";
import { Mesh } from "./mesh.js";
import { Panel } from "./panel.js";
import { bestMove, problemsOf, worsened } from "./problems.js";
import { Areas } from "./scores.js";
import { counted, element, listing, percent, Refusal } from "./text.js";

const HINTS = {
  paint: "Pick a region in the list or on the map. Then click or drag over areas to move them into it.",
  pick: "Click an area to pick its region.",
  lock: "Click or drag over areas to lock or unlock them. A locked area stays in its region.",
  pan: "Drag to move the map.",
};

export class Editor {
  tool = "paint";
  picked = null;
  stroke = null; // a drag under way, which becomes one edit when it ends
  draft = null; // the edits that were set aside to look at another plan
  isTouched = false;

  /** `history` has the `present` state, `commit`, `undo` and `redo`, and tells of each change. */
  constructor(host, content, history) {
    const root = host.attachShadow({ mode: "open" });
    root.innerHTML = content.markup;
    this.find = (id) => root.getElementById(id);
    Object.assign(this, { content, history, areas: new Areas(content), mesh: new Mesh(content.mesh) });
    this.saved = [content.initial, ...content.starts.map(({ codes }) => ({ ...content.initial, codes }))];
    const today = this.saved[1];
    this.scoresToday = this.areas.scores(today);
    this.problemsToday = problemsOf(this.areas, today, this.scoresToday);
    this.map = new MapView(this);
    this.panel = new Panel(this);
    wire(this);
    history.addEventListener("change", ({ detail }) => {
      this.show();
      if (detail) this.say(detail.text, { isError: detail.is_error });
    });
    window.addEventListener("beforeunload", this.askBeforeLeaving);
    this.use("paint");
  }

  close() {
    window.removeEventListener("beforeunload", this.askBeforeLeaving);
    this.map.observer.disconnect();
  }

  askBeforeLeaving = (event) => {
    if (this.isUnsaved) event.preventDefault();
  };

  get state() {
    return this.stroke?.state ?? this.history.present;
  }

  get isUnsaved() {
    const isSaved = (state) => !state || this.saved.some((each) => sameState(each, state));
    return this.isTouched && !(isSaved(this.state) && isSaved(this.draft));
  }

  /** The place of the plan on offer that the state is, or -1. Two plans can be alike. */
  get plan() {
    const isShown = (start) => start !== undefined && sameList(start.codes, this.state.codes);
    return isShown(this.content.starts[this.chosen]) ? this.chosen : this.content.starts.findIndex(isShown);
  }

  show() {
    const { state, areas, content, history, find } = this;
    if (this.picked >= state.names.length) this.picked = null;
    if (state !== this.scored) {
      this.scores = areas.scores(state);
      this.problems = problemsOf(areas, state, this.scores);
      this.scored = state;
    }
    this.flagged = new Set(this.problems.map(({ region }) => region));
    this.fills = regionFills(content.fills, state.names.length);
    // Another plan's new regions are not listed while they are empty.
    this.listed = [...state.names.keys()].filter((region) => {
      const isOwn = region >= content.fills.length || region === this.picked;
      return isOwn || this.scores.totals[region].size || this.scoresToday.totals[region].size;
    });
    const moved = new Set([...state.codes.keys()].filter((area) => state.codes[area] !== areas.today[area]));
    const faulty = new Set(this.problems.flatMap((problem) => problem.areas ?? []));
    const look = {
      codes: state.codes,
      fills: this.fills,
      picked: this.picked,
      moved,
      faulty,
      locked: new Set(state.locked),
    };
    this.map.show(look, state.names, this.flagged);
    this.panel.show();

    const { plan } = this;
    const buttons = [...find("plans").children];
    for (const button of buttons) button.ariaPressed = button === buttons.at(plan);
    // A disabled button would drop the keyboard's focus.
    buttons.at(-1).ariaDisabled = plan >= 0 && !this.draft;
    find("undo").ariaDisabled = !history.canUndo;
    find("redo").ariaDisabled = !history.canRedo;
    find("improve").ariaDisabled = Boolean(history.isSearching);
    find("unsaved").hidden = !this.isUnsaved;
    if (this.offered && !sameState(this.offered, state)) this.say(HINTS[this.tool]);
    this.preview();
  }

  preview() {
    const tip = this.find("tip");
    tip.hidden = this.map.cursor === null || this.stroke !== null;
    if (tip.hidden) return;
    tip.ariaLive = this.map.pointer ? "off" : "polite";
    tip.replaceChildren(...this.panel.preview(this.map.cursor));
    this.map.placeTip();
  }

  /** A `button` acts on the present state, and goes when that changes. */
  say(text, { isError = false, button } = {}) {
    const status = this.find("status");
    this.offered = button ? this.state : null;
    status.className = isError ? "error" : "";
    status.replaceChildren(element("span", {}, isError ? `⚠ ${text}` : text), button ?? "");
  }

  use(tool) {
    this.tool = this.find("map").dataset.tool = tool;
    for (const button of this.find("tools").children) button.ariaPressed = button.id === tool;
    this.show();
    this.say(HINTS[tool]);
  }

  pick(region) {
    this.picked = region;
    this.use("paint");
    if (region === null) return;
    const [list, row] = [this.find("list"), this.panel.row(region).node];
    // scrollIntoView would scroll a notebook too.
    const least = row.offsetTop + row.offsetHeight - list.clientHeight;
    list.scrollTop = Math.min(Math.max(list.scrollTop, least), row.offsetTop - this.find("headings").offsetHeight);
    this.say(
      `Click or drag over areas to move them into ${this.state.names[region]}. Right-click to pick another region.`,
    );
  }

  pickNext(step) {
    const place = this.picked === null ? Math.min(step, 0) : this.listed.indexOf(this.picked) + step;
    this.pick(this.listed.at(place % this.listed.length));
  }

  goTo(area) {
    this.map.node.focus({ preventScroll: true });
    this.map.point(area);
  }

  visit(key) {
    const { region, areas } = this.problems.find((problem) => problem.key === key);
    if (areas) this.goTo(areas[0]);
    else if (region !== undefined) this.pick(region);
  }

  /** Use a tool on an area, and tell whether a drag goes on from there. */
  begin(area, tool) {
    if (tool === "pick" || (tool === "paint" && this.picked === null)) this.pick(this.state.codes[area]);
    else if (tool !== "pan") {
      this.stroke = { tool, state: this.state, locks: !this.state.locked.includes(area), refused: new Set() };
      this.extend([area]);
    }
    return this.stroke !== null;
  }

  extend(areas) {
    const { stroke, state, picked } = this;
    const locked = new Set(state.locked);
    const moving = areas.filter((area) => state.codes[area] !== picked);
    if (stroke.tool === "lock") stroke.state = withLocks(state, areas, stroke.locks);
    else {
      for (const area of moving) if (locked.has(area)) stroke.refused.add(this.areas.label(area));
      const free = moving.filter((area) => !locked.has(area));
      stroke.state = assigned(state, free, picked);
    }
    if (!sameState(state, stroke.state)) this.show();
  }

  finish() {
    if (!this.stroke) return;
    const { state, tool, locks, refused } = this.stroke;
    const before = this.history.present;
    const moved = [...state.codes.keys()].filter((area) => state.codes[area] !== before.codes[area]);
    this.stroke = null;
    if (moved.length) this.draft = null;
    this.commit(state);
    if (refused.size) this.say(`Locked, and so not moved: ${listing([...refused])}.`, { isError: true });
    else if (tool === "lock") {
      this.say(
        `${locks ? "Locked" : "Unlocked"} ${counted(Math.abs(state.locked.length - before.locked.length), "area")}.`,
      );
    } else if (moved.length) {
      const which = moved.length === 1 ? this.areas.label(moved[0]) : counted(moved.length, "area");
      const [fresh] = worsened(this.problems, problemsOf(this.areas, before, this.areas.scores(before)));
      this.say(`Moved ${which} to ${state.names[this.picked]}. ${fresh?.text ?? ""}`, { isError: Boolean(fresh) });
    }
  }

  apply(area, tool) {
    this.begin(area, tool);
    this.finish();
  }

  commit(state) {
    this.isTouched = true;
    if (sameState(state, this.history.present)) this.show();
    else this.history.commit(state);
  }

  /** Take a whole zoning, which may have locked areas elsewhere. */
  replace(state, text) {
    const before = this.state;
    const forced = state.locked.filter(
      (area) => before.locked.includes(area) && state.codes[area] !== before.codes[area],
    );
    const labels = forced.map((area) => this.areas.label(area));
    this.commit(state);
    this.say(forced.length ? `${text} It has these locked areas in another region: ${listing(labels)}.` : text);
  }

  switchTo(place) {
    const start = this.content.starts[place];
    if (start) {
      if (this.plan < 0) this.draft = this.state;
      this.chosen = place;
      const text = `This is ${place ? start.title : "today's zoning"}.${this.draft ? " “My edits” brings yours back." : ""}`;
      this.replace({ ...this.state, codes: start.codes }, text);
    } else if (this.draft && this.plan >= 0) {
      const names = Object.assign([...this.draft.names], this.state.names);
      const state = { ...this.state, names, codes: this.draft.codes };
      this.draft = null;
      this.replace(state, "These are your edits.");
    }
  }

  travel(way) {
    if (!(way === "undo" ? this.history.canUndo : this.history.canRedo)) return;
    this.history[way]();
    this.say(way === "undo" ? "Undone." : "Redone.");
  }

  reset() {
    this.draft = null;
    this.commit(this.content.initial);
    this.say("Everything is as it was at the start. Undo brings your edits back.");
  }

  suggest() {
    const { state, scores } = this;
    const move = bestMove(this.areas, state, scores);
    if (!move)
      return this.say("No single move makes the regions more even while keeping the locks, rules and roundness.");
    const accept = () => {
      this.goTo(move.area);
      this.picked = move.to;
      this.apply(move.area, "paint");
    };
    this.pick(move.to);
    this.goTo(move.area);
    const where = `${this.areas.label(move.area)} from ${state.names[state.codes[move.area]]} to ${state.names[move.to]}`;
    const gain = `The workload spread goes from ${percent(scores.spreads[0])} to ${percent(move.after.spreads[0])}.`;
    const button = element("button", { id: "accept", className: "primary", onclick: accept }, "Make this move");
    this.say(`Best next move: ${where}. ${gain}`, { button });
  }

  improve(moves) {
    if (this.history.isSearching) return;
    this.isTouched = true;
    this.history.improve(moves);
    this.say("Searching… The first search on a computer can take half a minute.");
  }

  /** Ask for a region's name. The place after the last adds a region. */
  askName(region) {
    if (region === null) return this.say("Pick the region to rename first.", { isError: true });
    const old = this.state.names[region];
    this.naming = { region, isNew: old === undefined };
    this.find("naming").hidden = false;
    this.find("name-label").textContent = old === undefined ? "New region" : "New name";
    this.find("name").value = old ?? "";
    this.find("name").focus();
    this.find("name").select();
  }

  giveName(typed) {
    const { length } = this.state.names;
    const region = this.naming.isNew ? length : Math.min(this.naming.region, length);
    try {
      this.commit(named(this.state, region, typed));
    } catch (error) {
      if (!(error instanceof Refusal)) throw error;
      return this.say(error.message, { isError: true });
    }
    this.closeNaming();
    this.pick(region);
  }

  closeNaming() {
    this.find("naming").hidden = true;
    this.map.node.focus({ preventScroll: true });
  }
}
