// The table of assignments, as io/write/zonings.py writes it and io/read/assignments.py reads it.

import { counted, listing, Refusal } from "./text.js";

// A leading apostrophe keeps a spreadsheet from running text as a formula.
const isFormula = (text) => /^'*(\s*[=+\-@]|[\t\r])/.test(text) && !/^[-+]?\d+(\.\d+)?$/.test(text);
const unguarded = (text) => (text.startsWith("'") && isFormula(text.slice(1)) ? text.slice(1) : text);

function csvCell(text) {
  const safe = isFormula(text) ? `'${text}` : text;
  return /[",;|\t\r\n]/.test(safe) ? `"${safe.replaceAll('"', '""')}"` : safe;
}

export function toCsv(content, { codes, names, locked }) {
  const columns = [[content.id_column, ...content.ids]];
  if (content.area_names) columns.push(["area_name", ...content.area_names]);
  columns.push(["region", ...codes.map((region) => names[region])]);
  const locks = new Set(locked);
  if (locks.size) columns.push(["locked", ...codes.map((_, area) => (locks.has(area) ? "yes" : "no"))]);
  const text = columns[0].map((_, row) => `${columns.map((column) => csvCell(column[row])).join(",")}\n`).join("");
  return /[^\p{ASCII}]/u.test(text) ? `\ufeff${text}` : text; // Excel takes a file for UTF-8 only with this mark
}

function decoded(bytes) {
  if (bytes[0] === 0xff && bytes[1] === 0xfe) return new TextDecoder("utf-16le").decode(bytes);
  if (bytes[0] === 0xfe && bytes[1] === 0xff) return new TextDecoder("utf-16be").decode(bytes);
  try {
    return new TextDecoder("utf-8", { fatal: true }).decode(bytes);
  } catch {
    return new TextDecoder("windows-1252").decode(bytes);
  }
}

function csvRows(text, delimiter) {
  const cell = new RegExp(`(?: *"((?:[^"]|"")*)" *|([^${delimiter}\\r\\n]*))([${delimiter}]|\\r\\n?|\\n|$)`, "gy");
  const rows = [[]];
  for (const [, quoted, plain, end] of text.matchAll(cell)) {
    rows.at(-1).push(unguarded((plain ?? quoted.replaceAll('""', '"')).trim()));
    if (end !== delimiter) rows.push([]);
  }
  return rows.filter((row) => row.some(Boolean));
}

/** Reduce an id or a name to what survives a spreadsheet: no case, extra spaces, leading zeros or ".0". */
function loose(text) {
  const plain = text.normalize("NFKC").toLowerCase().trim().replace(/\s+/g, " ");
  return plain.replace(/^'+|^="(.*)"$/, "$1").replace(/^0*(\d+)([.,]0+)?$/, "$1");
}

/** Give a function that finds a text among these: exactly, or else loosely if only one is like it. */
export function finder(texts) {
  const exact = new Map(texts.map((text, place) => [text, place]));
  const similar = new Map();
  for (const [place, key] of texts.map(loose).entries()) similar.set(key, similar.has(key) ? undefined : place);
  return (text) => exact.get(text) ?? similar.get(loose(text));
}

function readColumns(bytes, content, file) {
  const text = decoded(bytes);
  for (const delimiter of [",", ";", "\t", "|"]) {
    const rows = csvRows(text, delimiter);
    const top = rows.findIndex((row) => row.length > 1 && row.some((name) => loose(name) === "region"));
    if (top < 0) continue;
    const header = rows[top].map(loose);
    const own = header.indexOf(loose(content.id_column));
    const id = own < 0 ? header.findIndex((name) => name !== "region") : own;
    const column = (place) => (place < 0 ? null : rows.slice(top + 1).map((row) => row[place] ?? ""));
    if (id >= 0) return [id, header.indexOf("region"), header.indexOf("locked")].map(column);
  }
  throw new Refusal(`${file} is not a CSV table with the columns ${content.id_column} and region.`);
}

/** Give each area's row, or refuse the file and name the ids at fault. */
function areaRows(ids, regions, content, file) {
  const find = finder(content.ids);
  const rows = new Map();
  const [unknown, repeated, blank] = [[], [], []];
  ids.forEach((id, row) => {
    const area = find(id);
    if (area === undefined) unknown.push(id || "(empty)");
    else if (rows.has(area)) repeated.push(id);
    else if (!regions[row]) blank.push(id);
    rows.set(area, row);
  });
  const missing = content.ids.filter((_, area) => !rows.has(area));
  const faults = Object.entries({ "not on the map": unknown, missing, repeated, "without a region": blank })
    .filter(([, which]) => which.length)
    .map(
      ([fault, which]) =>
        `${counted(which.length, "id")} ${which.length > 1 ? "are" : "is"} ${fault}: ${listing(which)}.`,
    );
  if (faults.length) throw new Refusal(`${file} was not loaded. ${faults.join(" ")}`);
  return content.ids.map((_, area) => rows.get(area));
}

/** Find the file's regions among ours. An unknown name on the ground of one that the file lacks is its new name. */
function placeRegions(labels, state, today) {
  const names = [...state.names];
  const places = new Map();
  const given = [...new Set(labels)];
  const isFree = (region) => region !== undefined && !new Set(places.values()).has(region);
  for (const label of given) if (names.includes(label)) places.set(label, names.indexOf(label));
  const find = finder(names);
  const unplaced = () => given.filter((label) => !places.has(label));
  // A spreadsheet turns region 01 into 1.
  for (const label of unplaced()) if (/^\d/.test(label) && isFree(find(label))) places.set(label, find(label));
  for (const label of unplaced()) {
    const ground = today.filter((_, area) => labels[area] === label).sort((one, other) => one - other);
    const median = ground[ground.length >> 1];
    const isMost = 2 * ground.filter((region) => region === median).length > ground.length;
    places.set(label, isMost && isFree(median) ? median : names.length);
    names[places.get(label)] = label;
  }
  return { names, codes: labels.map((label) => places.get(label)) };
}

export function fromCsv(bytes, content, state, file) {
  const [ids, regions, locks] = readColumns(bytes, content, file);
  const rows = areaRows(ids, regions, content, file);
  const labels = rows.map((row) => regions[row]);
  const locked = locks ? [...rows.keys()].filter((area) => /^(yes|true|1)$/i.test(locks[rows[area]])) : state.locked;
  return { ...placeRegions(labels, state, content.starts[0].codes), locked };
}
