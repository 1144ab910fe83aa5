// Numbers in words, and elements whose content is always text.

export const counted = (number, noun) => `${number.toLocaleString("en-US")} ${noun}${number === 1 ? "" : "s"}`;

export const percent = (share, digits = 1) => `${(100 * share).toFixed(digits)}%`;

const WHOLE = new Intl.NumberFormat("en-US", { maximumFractionDigits: 0 });
const SMALL = new Intl.NumberFormat("en-US", { maximumSignificantDigits: 3 });

export const amount = (value) => (Math.abs(value) >= 99.95 ? WHOLE : SMALL).format(value);

export function listing(names, most = 8) {
  const rest = names.length > most ? ` and ${(names.length - most).toLocaleString("en-US")} more` : "";
  return names.slice(0, most).join(", ") + rest;
}

export function element(tag, properties, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

/** Something that the user asked for and cannot have. Its message names the cause and the remedy. */
export class Refusal extends Error {}
