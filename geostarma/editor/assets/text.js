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

/** Give a parent these children, and touch only those that come or go. Laying out text is most of an edit's time. */
export function setChildren(parent, nodes) {
  const wanted = new Set(nodes);
  for (const child of [...parent.children]) if (!wanted.has(child)) child.remove();
  nodes.forEach((node, place) => {
    if (parent.children[place] !== node) parent.insertBefore(node, parent.children[place] ?? null);
  });
}

/** The same for new elements: where the parent has an equal one already, that stays. */
export function updateChildren(parent, nodes) {
  const old = new Map([...parent.children].map((child) => [child.outerHTML, child]));
  setChildren(
    parent,
    nodes.map((node) => old.get(node.outerHTML) ?? node),
  );
}

/** Something that the user asked for and cannot have. Its message names the cause and the remedy. */
export class Refusal extends Error {}
