// Saving and loading.

import { fromCsv, toCsv } from "./csv.js";
import { element, Refusal } from "./text.js";

function download(name, type, text) {
  const href = URL.createObjectURL(new Blob([text], { type }));
  element("a", { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}

export function saveCsv(editor) {
  download("edited_assignments.csv", "text/csv", toCsv(editor.content, editor.state));
  editor.saved.push(editor.state);
  editor.show();
  editor.say("Saved as edited_assignments.csv, with your browser's downloads. Load it here to carry on later.");
}

export function saveGeoJson(editor) {
  const { content, mesh, state, scores } = editor;
  const features = scores.open.map((region) => {
    const { size, amounts } = scores.totals[region];
    const properties = {
      region: state.names[region],
      n_areas: size,
      workload: amounts[0],
      roundness: scores.roundness[region],
    };
    if (content.capacity) properties.capacity = editor.areas.capacity(region);
    return { type: "Feature", properties, geometry: mesh.dissolve(state.codes, region) };
  });
  download("edited_regions.geojson", "application/geo+json", JSON.stringify({ type: "FeatureCollection", features }));
  const notes = [
    "Saved as edited_regions.geojson.",
    content.mesh.on_earth ? "" : "The map has no coordinate system, so it is not in longitude and latitude.",
    content.mesh.is_simplified ? "Its borders are simplified, as on this map." : "",
    "To carry on later, save the CSV too.",
  ];
  editor.say(notes.filter(Boolean).join(" "));
}

export async function loadCsv(editor, file) {
  try {
    const state = fromCsv(new Uint8Array(await file.arrayBuffer()), editor.content, editor.state, file.name);
    editor.saved.push(state);
    editor.replace(state, `Loaded ${file.name}.`);
  } catch (error) {
    const cause = error instanceof Refusal ? error.message : `${file.name} could not be read as a CSV table.`;
    editor.say(`${cause} Your edits are kept.`, { isError: true });
  }
}
