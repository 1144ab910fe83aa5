// Draws the areas. After an edit, only the part of the map that changed is drawn again.

const INK = "#1c2330";
const SIDE = 1000; // the map's own units along its longer side
const REACH = 40; // pixels beyond an area's box that its outline, lock or name may cover
const PATCH = 150; // pixels
const MOST_PATCHES = 12;
const PADLOCK = new Path2D(
  "M-4.5-1.5h9v7h-9zM-3.4-1.5v-1.6a3.4 3.4 0 0 1 6.8 0v1.6h-1.6v-1.6a1.8 1.8 0 0 0-3.6 0v1.6z",
);

const SPARE_FILLS = ["#c7a8e8", "#d4b896", "#c4ccd4", "#b5ead7", "#ffc46b", "#d98cc0", "#8fbf7f"];

/** Python gives neighbours different colours. While the spare ones last, no two regions at all share one. */
export function regionFills(given, regions) {
  const isFew = given.length <= new Set(given).size + SPARE_FILLS.length;
  let used = 0;
  return Array.from({ length: regions }, (_, region) => {
    const isKept = region < given.length && (!isFew || given.indexOf(given[region]) === region);
    return isKept ? given[region] : SPARE_FILLS[used++ % SPARE_FILLS.length];
  });
}

function hatching(context, color, width, isCrossed) {
  const size = Math.round(8 * devicePixelRatio);
  const tile = Object.assign(document.createElement("canvas"), { width: size, height: size }).getContext("2d");
  tile.scale(size / 8, size / 8);
  Object.assign(tile, { strokeStyle: color, lineWidth: width });
  tile.stroke(new Path2D(`M-1 9L9-1M-1 1L1-1M7 9L9 7${isCrossed ? "M-1-1L9 9M7-1L9 1M-1 7L1 9" : ""}`));
  return context.createPattern(tile.canvas, "repeat");
}

function boxOf(points, vertices) {
  const box = [Infinity, Infinity, -Infinity, -Infinity];
  for (const vertex of vertices) {
    for (const axis of [0, 1]) {
      box[axis] = Math.min(box[axis], points[2 * vertex + axis]);
      box[axis + 2] = Math.max(box[axis + 2], points[2 * vertex + axis]);
    }
  }
  return box;
}

/** Lay the vertices, and then the areas' middles, flat: north up, and true to shape at the middle latitude. */
function flattened({ packed, vertices }) {
  const points = Float64Array.from([...vertices.map((whole) => whole / 10 ** packed.digits), ...packed.middles.flat()]);
  const every = [...Array(points.length / 2).keys()];
  for (const vertex of every) if (points[2 * vertex] < (packed.western_edge ?? -Infinity)) points[2 * vertex] += 360;
  const [west, south, east, north] = boxOf(points, every);
  const squeeze = packed.on_earth ? Math.cos(((south + north) * Math.PI) / 360) : 1;
  const scale = SIDE / Math.max((east - west) * squeeze, north - south);
  return points.map((value, place) => scale * (place % 2 ? north - value : (value - west) * squeeze));
}

export class MapCanvas {
  view = { scale: 1, x: 0, y: 0 }; // a point on the screen is the map's times scale, plus (x, y)
  drawn = [];

  constructor(canvas, mesh, captions) {
    Object.assign(this, { mesh, captions, context: canvas.getContext("2d"), points: flattened(mesh) });
    const first = mesh.vertices.length;
    this.middles = mesh.edges.map((_, area) => [...this.points.subarray(first + 2 * area, first + 2 * area + 2)]);
    const corners = mesh.edges.map((edges) => edges.map((edge) => mesh.from[edge]));
    this.boxes = corners.map((vertices) => boxOf(this.points, vertices));
    this.extent = boxOf(this.points, mesh.from).slice(2);
    this.paths = mesh.edges.map((edges) => this.trace(new Path2D(), edges));
  }

  trace(path, edges) {
    const { points, mesh } = this;
    let last = -1;
    for (const edge of edges) {
      if (mesh.from[edge] !== last) path.moveTo(points[2 * mesh.from[edge]], points[2 * mesh.from[edge] + 1]);
      last = mesh.to[edge];
      path.lineTo(points[2 * last], points[2 * last + 1]);
    }
    return path;
  }

  /** An area's outline in the map's units, as SVG takes it. */
  svgPath(area) {
    const parts = [];
    const pen = { moveTo: (x, y) => parts.push(`M${x} ${y}`), lineTo: (x, y) => parts.push(`L${x} ${y}`) };
    this.trace(pen, this.mesh.edges[area]);
    return parts.join("");
  }

  onScreen([x, y]) {
    return [x * this.view.scale + this.view.x, y * this.view.scale + this.view.y];
  }

  onMap([left, top]) {
    return [(left - this.view.x) / this.view.scale, (top - this.view.y) / this.view.scale];
  }

  areaAt(position) {
    const [x, y] = this.onMap(position);
    const area = this.boxes.findIndex((box, each) => {
      const isNear = x >= box[0] && x <= box[2] && y >= box[1] && y <= box[3];
      return isNear && this.mesh.encloses(this.mesh.edges[each], x, y, this.points);
    });
    return area < 0 ? null : area;
  }

  resize(width, height) {
    const { context } = this;
    this.ratio = devicePixelRatio;
    Object.assign(context.canvas, { width: Math.round(width * this.ratio), height: Math.round(height * this.ratio) });
    this.hatches = {
      moved: hatching(context, "#1c233080", 1.2, false),
      faulty: hatching(context, "#a4161a", 1.5, true),
    };
  }

  /** `look` has the `codes`, the regions' `fills`, the `picked` one, and sets of areas: the `moved`, `faulty` and
   * `locked` ones, and those `labelled` with their region's name. */
  show(look) {
    const keys = look.codes.map((region, area) => {
      const marks = look.moved.has(area) + 2 * look.faulty.has(area) + 4 * look.locked.has(area);
      return 32 * region + 16 * (region === look.picked) + 8 * look.labelled.has(area) + marks;
    });
    const isRecolored = (region) => look.fills[region] !== this.look?.fills[region];
    const changed = this.boxes.filter((_, area) => keys[area] !== this.drawn[area] || isRecolored(look.codes[area]));
    Object.assign(this, { look, drawn: keys });
    if (!this.ratio) return;
    // Changes that lie far apart are drawn one patch at a time, without all that is between them.
    const patches = new Map();
    for (const box of changed) {
      const key = String(this.onScreen(box).map((pixels) => Math.floor(pixels / PATCH)));
      if (!patches.has(key)) patches.set(key, []);
      patches.get(key).push(...box);
    }
    if (patches.size > MOST_PATCHES) return this.drawAll();
    for (const corners of patches.values()) {
      const box = boxOf(corners, Array(corners.length / 2).keys());
      const [[left, top], [right, bottom]] = [this.onScreen(box), this.onScreen(box.slice(2))];
      this.draw(left - REACH / 2, top - REACH / 2, right + REACH / 2, bottom + REACH / 2);
    }
  }

  drawAll() {
    this.draw(0, 0, this.context.canvas.width / this.ratio, this.context.canvas.height / this.ratio);
  }

  draw(left, top, right, bottom) {
    const { context, ratio, view } = this;
    const [[x0, y0], [x1, y1]] = [this.onMap([left - REACH, top - REACH]), this.onMap([right + REACH, bottom + REACH])];
    const areas = [];
    this.boxes.forEach((box, area) => {
      if (box[2] > x0 && box[0] < x1 && box[3] > y0 && box[1] < y1) areas.push(area);
    });
    const pixels = [left, top, right - left + 1, bottom - top + 1].map((length) => Math.round(length * ratio));
    context.save();
    context.beginPath();
    context.rect(...pixels);
    context.clip();
    context.clearRect(...pixels);
    context.setTransform(ratio * view.scale, 0, 0, ratio * view.scale, ratio * view.x, ratio * view.y);
    this.fillAreas(areas);
    this.strokeBorders(areas);
    for (const area of areas) this.annotate(area);
    context.restore();
  }

  fillAreas(areas) {
    const { context, look, hatches } = this;
    for (const hatch of Object.values(hatches)) hatch.setTransform(context.getTransform().inverse());
    for (const area of areas) {
      context.fillStyle = look.fills[look.codes[area]];
      context.fill(this.paths[area]);
      if (!look.faulty.has(area) && !look.moved.has(area)) continue;
      context.fillStyle = look.faulty.has(area) ? hatches.faulty : hatches.moved;
      context.fill(this.paths[area]);
    }
  }

  strokeBorders(areas) {
    const { context, look, mesh } = this;
    const stroke = (path, color, width) => {
      Object.assign(context, { strokeStyle: color, lineWidth: width / this.view.scale });
      context.stroke(path);
    };
    Object.assign(context, { lineJoin: "round", lineCap: "round" });
    const isFine = (this.view.scale * SIDE) / Math.sqrt(this.paths.length) < 25;
    for (const area of areas) stroke(this.paths[area], "#ffffff99", isFine ? 0.4 : 0.9);
    const [borders, picked] = [new Path2D(), new Path2D()];
    for (const area of areas)
      this.trace(look.codes[area] === look.picked ? picked : borders, mesh.outline(area, look.codes));
    stroke(borders, "#3d4654", isFine ? 0.9 : 1.4);
    stroke(picked, "#ffffff", isFine ? 4 : 6.5);
    stroke(picked, INK, isFine ? 2.2 : 3.5);
  }

  /** The pixels of text that an area has room for. */
  room(area) {
    const box = this.boxes[area];
    const [width, height] = [(box[2] - box[0]) * this.view.scale, (box[3] - box[1]) * this.view.scale];
    return width > 30 && height > 28 ? Math.min(0.7 * width, 2 * REACH) : 0;
  }

  /** Write an area's name or id where there is room, and draw any lock. */
  annotate(area) {
    const { context, ratio } = this;
    const room = this.look.labelled.has(area) ? 0 : this.room(area);
    const isLocked = this.look.locked.has(area);
    if (!room && !isLocked) return;
    const [x, y] = this.onScreen(this.middles[area]);
    context.setTransform(ratio, 0, 0, ratio, ratio * x, ratio * y);
    Object.assign(context, { font: "10px system-ui, sans-serif", textAlign: "center", fillStyle: INK });
    const caption = room && this.captions(area).find((text) => text && context.measureText(text).width < room);
    Object.assign(context, { strokeStyle: this.look.fills[this.look.codes[area]], lineWidth: 4 });
    if (caption) context.strokeText(caption, 0, isLocked ? -2 : 4); // clears any hatching
    if (caption) context.fillText(caption, 0, isLocked ? -2 : 4);
    if (!isLocked) return;
    context.translate(0, caption ? 8 : 0);
    Object.assign(context, { strokeStyle: "#ffffff", lineWidth: 2.5 });
    context.stroke(PADLOCK);
    context.fill(PADLOCK);
  }
}
