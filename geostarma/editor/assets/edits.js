// A state is {codes, names, locked}, as in state.py. An edit makes a new one.

import { Refusal } from "./text.js";

export const sameList = (one, other) =>
  one === other || (one.length === other.length && one.every((value, place) => value === other[place]));

export const sameState = (one, other) => ["codes", "names", "locked"].every((key) => sameList(one[key], other[key]));

export function assigned(state, areas, region) {
  const codes = [...state.codes];
  for (const area of areas) codes[area] = region;
  return { ...state, codes };
}

export function withLocks(state, areas, isLocked) {
  const locked = new Set(state.locked);
  for (const area of areas) isLocked ? locked.add(area) : locked.delete(area);
  return { ...state, locked: [...locked].sort((one, other) => one - other) };
}

/** Rename a region or, with the place after the last, add one. */
export function named(state, region, typed) {
  const name = typed.trim().replace(/\s+/g, " ");
  if (!name) throw new Refusal("A region needs a name.");
  if (state.names.some((other, place) => other === name && place !== region)) {
    throw new Refusal(`There is already a region called ${name}. Choose another name.`);
  }
  return { ...state, names: Object.assign([...state.names], { [region]: name }) };
}
