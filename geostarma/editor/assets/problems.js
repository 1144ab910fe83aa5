// What is wrong with a zoning, and the best move that adds nothing to it.
// A problem has a `key`, a `size` that grows as it gets worse, its `text`, and any `region` and `areas` to mark.

import { assigned } from "./edits.js";
import { counted, percent } from "./text.js";

const SLACK = 1e-9;

/** List each region's connected pieces, the largest first. */
function piecesOf({ codes, names }, neighbours) {
  const pieces = names.map(() => []);
  const seen = new Uint8Array(codes.length);
  codes.forEach((region, first) => {
    if (seen[first]) return;
    const piece = [first];
    seen[first] = 1;
    for (const area of piece) {
      for (const other of neighbours[area]) {
        if (seen[other] || codes[other] !== region) continue;
        seen[other] = 1;
        piece.push(other);
      }
    }
    pieces[region].push(piece);
  });
  return pieces.map((own) => own.sort((one, other) => other.length - one.length));
}

/** List each region's areas by parent unit, the most first. */
function unitsOf({ codes, names }, units) {
  const groups = names.map(() => new Map());
  codes.forEach((region, area) => {
    if (!groups[region].has(units[area])) groups[region].set(units[area], []);
    groups[region].get(units[area]).push(area);
  });
  return groups.map((own) => [...own.values()].sort((one, other) => other.length - one.length));
}

function* splits(areas, state, rules) {
  const pieces = piecesOf(state, areas.neighbours);
  const joined = areas.joined && piecesOf(state, areas.joined);
  const units = rules.units && unitsOf(state, rules.units);
  for (const [region, name] of state.names.entries()) {
    const split = (kind, parts, size, words) => {
      return { key: `${kind} ${region}`, size, region, areas: parts.slice(1).flat(), text: `${name} ${words}.` };
    };
    const count = pieces[region].length;
    if (count > 1) yield split("pieces", pieces[region], count, `is in ${count} pieces`);
    if (joined && joined[region].length > count) {
      yield split("cut", joined[region], joined[region].length - count, "crosses the barrier or too short a border");
    }
    if (units && units[region].length > 1) {
      const outside = units[region].slice(1).flat().length;
      yield split("within", units[region], outside, `spans more than one ${rules.within}`);
    }
  }
}

function* brokenPairs(areas, { codes }, rules) {
  for (const [one, other, together] of rules.pairs) {
    if ((codes[one] === codes[other]) === Boolean(together)) continue;
    const text = `${areas.label(one)} and ${areas.label(other)} must ${together ? "share a region" : "be apart"}.`;
    yield { key: `pair ${one} ${other}`, size: 1, areas: [one, other], text };
  }
}

/** The limits that the figures alone decide. */
function* brokenLimits(areas, names, scores, rules) {
  const meanBalance =
    scores.open.reduce((all, region) => all + scores.totals[region].amounts[1], 0) / scores.open.length;
  for (const region of scores.open) {
    const limit = (kind, size, words) => ({
      key: `${kind} ${region}`,
      size,
      region,
      text: `${names[region]} ${words}.`,
    });
    const { size, amounts } = scores.totals[region];
    const [least, most, floor] = [rules.min_size, rules.max_size ?? size, rules.min_roundness];
    if (size < least) yield limit("small", least - size, `has ${counted(size, "area")}, and needs at least ${least}`);
    if (size > most) yield limit("large", size - most, `has ${size} areas, and may have at most ${most}`);
    const round = scores.roundness[region];
    if (round < floor - SLACK) {
      yield limit(
        "round",
        floor - round,
        `has a roundness of ${round.toFixed(3)}, below the limit of ${floor.toFixed(3)}`,
      );
    }
    const miss = Math.abs(amounts[1] / meanBalance - 1);
    if (rules.balance_tolerance !== null && miss > rules.balance_tolerance + SLACK) {
      const words = `is ${percent(miss)} off the mean ${areas.content.amounts[1].name}`;
      yield limit("balance", miss, `${words}, and may be ${percent(rules.balance_tolerance)} off`);
    }
  }
  if (scores.meanRoundness < rules.mean_roundness - SLACK) {
    const text = `The mean roundness is below the limit of ${rules.mean_roundness.toFixed(3)}.`;
    yield { key: "round", size: rules.mean_roundness - scores.meanRoundness, text };
  }
  if (scores.moves > (rules.max_moves ?? scores.moves)) {
    yield { key: "moves", size: scores.moves, text: `More areas move than the ${rules.max_moves} that may.` };
  }
}

export function problemsOf(areas, state, scores) {
  const { rules } = areas.content;
  return [
    ...splits(areas, state, rules),
    ...brokenPairs(areas, state, rules),
    ...brokenLimits(areas, state.names, scores, rules),
  ];
}

/** Keep the problems that are new, or worse than `before`. */
export function worsened(problems, before) {
  const sizes = new Map(before.map((problem) => [problem.key, problem.size]));
  return problems.filter((problem) => problem.size > (sizes.get(problem.key) ?? 0) + SLACK);
}

/** Find the move to a neighbouring region that evens the amounts most, and keeps the locks, rules and roundness. */
export function bestMove(areas, state, scores) {
  const { codes, names } = state;
  const rules = { ...areas.content.rules, ...areas.content.floors };
  const limits = [...brokenLimits(areas, names, scores, rules)];
  const locked = new Set(state.locked);
  const options = [];
  codes.forEach((from, area) => {
    if (locked.has(area) || scores.totals[from].size === 1) return;
    for (const to of new Set(areas.neighbours[area].map((other) => codes[other]))) {
      if (to === from) continue;
      const after = areas.scoresAfter(scores, codes, area, to);
      if (after.combinedSpread > scores.combinedSpread - SLACK) continue;
      if (!worsened([...brokenLimits(areas, names, after, rules)], limits).length) options.push({ area, to, after });
    }
  });
  options.sort((one, other) => one.after.combinedSpread - other.after.combinedSpread);
  const before = problemsOf(areas, state, scores);
  return options.find(({ area, to, after }) => {
    return !worsened(problemsOf(areas, assigned(state, [area], to), after), before).length;
  });
}
