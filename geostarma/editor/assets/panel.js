// The figures beside the map, and the preview of a move.

import { assigned } from "./edits.js";
import { problemsOf, worsened } from "./problems.js";
import { amount, counted, element, percent, setChildren, updateChildren } from "./text.js";

const MOST_PROBLEMS = 50;
const roundText = (value) => value.toFixed(3);
const lossText = (value) => percent(value, 2);
const figure = (value, text) => element("data", { value: value ?? "" }, value === null ? "–" : text(value));

/** Say in a word and an arrow, not by colour alone, whether a figure has become better. */
function verdict(before, after, text, isLessBetter) {
  if (text(before) === text(after)) return "";
  const isBetter = after < before === isLessBetter;
  const word = isBetter ? "better" : "worse";
  return element("span", { className: word }, `${after < before ? "▼" : "▲"} ${word}`);
}

function card(id, title, hint, value, ...below) {
  const parts = [element("dt", {}, title), element("dd", { className: "now" }, value), element("dd", {}, ...below)];
  return element("div", { id, className: "card", title: hint }, ...parts);
}

function comparingCard(id, title, hint, now, today, text, isLessBetter) {
  const change = typeof now === "number" && today !== null ? verdict(today, now, text, isLessBetter) : "";
  const value = now === undefined ? "…" : figure(now, text);
  return card(id, title, hint, value, "today ", figure(today, text), element("div", { className: "change" }, change));
}

export class Panel {
  rows = [];

  constructor(editor) {
    this.editor = editor;
    const { amounts, capacity } = editor.content;
    const headings = amounts.slice(1).map(({ name }) => element("th", { scope: "col", title: name }, name));
    editor.find("editor").style.setProperty("--further", headings.length);
    editor.find("headings").append(...headings);
    editor.find("workload").textContent = `Workload${capacity ? ", per unit of capacity" : ""}: ${amounts[0].name}`;
  }

  show() {
    this.showCards();
    this.showRegions();
    const { problems, problemsToday, find } = this.editor;
    const fresh = worsened(problems, problemsToday);
    const items = [...new Set([...fresh, ...problems])].slice(0, MOST_PROBLEMS).map((problem) => {
      const isOld = !fresh.includes(problem);
      const button = element(
        "button",
        { type: "button", value: problem.key },
        `⚠ ${problem.text}${isOld ? " (As today.)" : ""}`,
      );
      button.onclick = () => this.editor.visit(problem.key);
      return element("li", { className: isOld ? "old" : "" }, button);
    });
    if (problems.length > MOST_PROBLEMS) items.push(element("li", {}, `and ${problems.length - MOST_PROBLEMS} more`));
    const { max_loss: most } = this.editor.content.rules;
    if (most !== null && this.editor.history.loss > most) {
      items.unshift(element("li", {}, `⚠ The forecast loss is above the limit of ${lossText(most)}.`));
    }
    if (!items.length)
      items.push(element("li", { className: "fine" }, "✓ Every region is in one piece, and no rule is broken."));
    updateChildren(find("problems"), items);
  }

  showCards() {
    const { scores, scoresToday: today, content, history, stroke, find } = this.editor;
    const spreads = content.amounts.map(({ name }, column) => {
      const hint = `How far the regions' ${column ? name : "workload"} typically lies from the mean. 0% is perfectly even.`;
      const title = column ? `Spread of ${name}` : "Spread";
      return comparingCard(
        `spread${column}`,
        title,
        hint,
        scores.spreads[column],
        today.spreads[column],
        percent,
        true,
      );
    });
    const shape = "The regions' mean Polsby-Popper score. A circle has 1, and a long or ragged shape nearly 0.";
    const moves = "The areas that are in another region than today.";
    const cards = [
      spreads[0],
      comparingCard("roundness", "Roundness", shape, scores.meanRoundness, today.meanRoundness, roundText, false),
      card("moved", "Areas moved", moves, figure(scores.moves, amount), `of ${amount(content.ids.length)}`),
      ...spreads.slice(1),
    ];
    if (history.hasKernel) {
      const hint = "The extra squared error of forecasting the regions from their own totals, not from their areas.";
      const loss = stroke ? undefined : history.loss;
      cards.push(comparingCard("loss", "Forecast loss", hint, loss, content.loss_today, lossText, true));
    }
    updateChildren(find("cards"), cards);
  }

  /** A row lasts, so that the keyboard's focus stays in it. */
  row(region) {
    if (!this.rows[region]) {
      const radio = element("input", { type: "radio", name: "region", onchange: () => this.editor.pick(region) });
      const [swatch, name] = [element("i", { className: "swatch" }), element("span", { className: "name" })];
      const head = element("th", { scope: "row" }, element("label", {}, radio, swatch, name));
      const node = element("tr", { onclick: () => this.editor.pick(region) }, head);
      node.ondblclick = () => this.editor.askName(region);
      this.rows[region] = { node, radio, swatch, name };
    }
    return this.rows[region];
  }

  showRegions() {
    const { scores, scoresToday: today, state, fills, picked, flagged, listed, find } = this.editor;
    const longest = Math.max(...scores.loads[0], ...today.loads[0]) || 1;
    const mark = (className, value) => {
      const node = element("i", { className });
      node.style.setProperty("--at", `${(100 * value) / longest}%`);
      return node;
    };
    const nodes = listed.map((region) => {
      const row = this.row(region);
      const { node, radio, swatch, name } = row;
      const marks = [state.names[region], fills[region], region === picked, flagged.has(region)];
      const shown = JSON.stringify([scores.totals[region], longest, ...marks]);
      if (shown === row.shown) return node;
      row.shown = shown;
      const existed = today.totals[region]?.size > 0;
      const load = scores.loads[0][region];
      const cell = (className, now, before, text) => {
        const old = existed && (now === null || text(before) !== text(now)) ? `was ${text(before)}` : "";
        return element("td", { className }, figure(now, text), element("small", {}, old));
      };
      const bar = element("div", { className: "bar" }, mark("fill", load), element("i", { className: "mean" }));
      if (existed) bar.append(mark("tick", today.loads[0][region]));
      const cells = [
        element("td", { className: "bars" }, bar),
        cell("load", load, today.loads[0][region], amount),
        cell("size", scores.totals[region].size, today.totals[region]?.size, amount),
        cell("round", scores.roundness[region], today.roundness[region], (value) => value.toFixed(2)),
        ...scores.loads
          .slice(1)
          .map((loads, column) => cell("more", loads[region], today.loads[column + 1][region], amount)),
      ];
      while (node.cells.length > 1) node.deleteCell(-1);
      node.append(...cells);
      node.className = region === picked ? "picked" : "";
      node.style.setProperty("--fill", fills[region]);
      radio.checked = region === picked;
      swatch.textContent = flagged.has(region) ? "⚠" : "";
      name.textContent = name.title = state.names[region];
      return node;
    });
    const body = find("regions");
    const letters = Math.max(...listed.map((region) => state.names[region].length));
    const digits = amount(Math.max(...scores.loads.flat(), ...today.loads.flat())).length;
    const widths = { names: `${Math.min(9 * letters, 110)}px`, numbers: `${Math.max(6.5 * digits + 32, 66)}px` };
    for (const [name, value] of Object.entries({ ...widths, columns: scores.loads.length })) {
      find("list").style.setProperty(`--${name}`, value);
    }
    body.classList.toggle("dense", listed.length > 11);
    body.style.setProperty("--mean", percent(scores.means[0] / longest));
    setChildren(body, nodes);
  }

  /** Describe an area, and what the tool in hand would do to it. */
  preview(area) {
    const { areas, state, content, picked, tool } = this.editor;
    const from = state.codes[area];
    const line = (className, ...parts) => element("p", { className }, ...parts);
    const was = from === areas.today[area] ? "" : `, today in ${state.names[areas.today[area]]}`;
    const lines = [
      line("title", areas.label(area)),
      line("", `In ${state.names[from]}${was}. Workload ${amount(content.amounts[0].values[area])}.`),
    ];
    const isLocked = state.locked.includes(area);
    const verb = this.editor.map.pointer ? "Click" : "Press Enter";
    if (tool === "lock") return [...lines, line("action", `${verb} to ${isLocked ? "unlock" : "lock"} it`)];
    if (tool === "pick" || (tool === "paint" && picked === null)) {
      return [...lines, line("action", `${verb} to pick ${state.names[from]}`)];
    }
    if (isLocked) return [...lines, line("action", "Locked")];
    if (tool === "pan" || picked === from) return lines;
    return [...lines, line("action", `${verb} to move it to ${state.names[picked]}`), ...this.changes(area, picked)];
  }

  changes(area, to) {
    const { areas, state, scores, content, problems } = this.editor;
    const after = areas.scoresAfter(scores, state.codes, area, to);
    const change = (title, before, now, text, isLessBetter) => {
      const judged = isLessBetter === undefined ? "" : verdict(before, now, text, isLessBetter);
      const cells = [[title], [figure(before, text), " → ", figure(now, text)], [judged]];
      return element("tr", {}, ...cells.map((parts) => element("td", {}, ...parts)));
    };
    const from = state.codes[area];
    const rows = [
      ...content.amounts.map(({ name }, column) =>
        change(column ? `Spread of ${name}` : "Spread", scores.spreads[column], after.spreads[column], percent, true),
      ),
      change("Roundness", scores.meanRoundness, after.meanRoundness, roundText, false),
      ...[from, to].map((each) =>
        change(`Work in ${state.names[each]}`, scores.loads[0][each], after.loads[0][each], amount),
      ),
    ];
    const warnings = worsened(problemsOf(areas, assigned(state, [area], to), after), problems).map(({ text }) => text);
    if (!after.totals[from].size) warnings.push(`${state.names[from]} has ${counted(0, "area")}.`);
    const more = warnings.length > 1 ? ` And ${warnings.length - 1} more.` : "";
    const warning = warnings.length ? element("p", { className: "worse" }, `⚠ Then: ${warnings[0]}${more}`) : "";
    return [element("table", {}, ...rows), warning];
  }
}
