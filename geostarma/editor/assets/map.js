// The map's view, its labels, and what the mouse and the arrow keys do on it.

import { MapCanvas } from "./canvas.js";
import { element, setChildren } from "./text.js";

const MARGIN = 26;
const ARROWS = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, -1], ArrowDown: [0, 1] };

export class MapView {
  cursor = null; // the area under the mouse, or that the arrow keys have reached
  drag = null;

  constructor(editor) {
    const { content, mesh } = editor;
    const captions = (area) => [content.area_names?.[area], content.ids[area]];
    Object.assign(this, {
      editor,
      node: editor.find("map"),
      canvas: new MapCanvas(editor.find("canvas"), mesh, captions),
    });
    this.observer = new ResizeObserver(() => this.resize());
    this.observer.observe(this.node);
    this.node.onpointerdown = (event) => this.press(event);
    this.node.onpointermove = (event) => this.move(event);
    this.node.onlostpointercapture = () => this.release();
    this.node.onpointerleave = this.node.onblur = () => this.point(null);
    this.node.oncontextmenu = (event) => event.preventDefault();
    this.node.addEventListener("wheel", (event) => this.wheel(event), { passive: false });
  }

  resize() {
    this.size = [this.node.clientWidth, this.node.clientHeight];
    if (Math.min(...this.size) <= 2 * MARGIN) return; // hidden, as in a notebook's other tab
    this.canvas.resize(...this.size);
    if (this.isMoved) this.setView(this.canvas.view);
    else this.fit();
  }

  get fittingScale() {
    return Math.min(...this.size.map((length, axis) => (length - 2 * MARGIN) / this.canvas.extent[axis]));
  }

  fit() {
    const scale = this.fittingScale;
    const [x, y] = this.size.map((length, axis) => (length - scale * this.canvas.extent[axis]) / 2);
    this.setView({ scale, x, y });
    this.isMoved = false;
  }

  zoom(factor, [left, top] = this.cursor === null ? this.size.map((length) => length / 2) : this.middle(this.cursor)) {
    const { scale, x, y } = this.canvas.view;
    const by = Math.min(Math.max(scale * factor, this.fittingScale / 2), this.fittingScale * 2000) / scale;
    this.setView({ scale: scale * by, x: left - (left - x) * by, y: top - (top - y) * by });
  }

  pan(right, down) {
    const { scale, x, y } = this.canvas.view;
    this.setView({ scale, x: x + right, y: y + down });
  }

  setView(view) {
    this.canvas.view = view;
    this.isMoved = true;
    cancelAnimationFrame(this.frame);
    this.frame = requestAnimationFrame(() => {
      this.canvas.drawAll();
      this.editor.find("overlay").setAttribute("transform", `translate(${view.x} ${view.y}) scale(${view.scale})`);
      this.placeLabels();
      this.placeTip();
    });
  }

  middle(area) {
    return this.canvas.onScreen(this.canvas.middles[area]);
  }

  show(look, names, flagged) {
    const central = this.centralAreas(look.codes, names.length);
    this.canvas.show({ ...look, labelled: new Set(central) });
    const old = new Map(this.labels?.map(({ key, node }) => [key, node]));
    this.labels = central.flatMap((area, region) => {
      const className = region === look.picked ? "label picked" : "label";
      const text = flagged.has(region) ? `⚠ ${names[region]}` : names[region];
      const key = `${region} ${className} ${text}`;
      return area === null ? [] : [{ area, key, node: old.get(key) ?? element("span", { className }, text) }];
    });
    this.placeLabels();
    setChildren(
      this.editor.find("labels"),
      this.labels.map(({ node }) => node),
    );
  }

  /** Give each region's area that lies nearest to its centre. */
  centralAreas(codes, regions) {
    const { middles } = this.canvas;
    const { surfaces } = this.editor.content;
    const all = Array.from({ length: regions }, () => ({ x: 0, y: 0, weight: 0, area: null, distance: Infinity }));
    codes.forEach((region, area) => {
      all[region].x += surfaces[area] * middles[area][0];
      all[region].y += surfaces[area] * middles[area][1];
      all[region].weight += surfaces[area];
    });
    codes.forEach((region, area) => {
      const { x, y, weight } = all[region];
      const distance = Math.hypot(middles[area][0] - x / weight, middles[area][1] - y / weight);
      if (distance < all[region].distance) Object.assign(all[region], { area, distance });
    });
    return all.map(({ area }) => area);
  }

  placeLabels() {
    for (const { area, node } of this.labels) {
      const [x, y] = this.middle(area);
      Object.assign(node.style, { left: `${x}px`, top: `${this.canvas.look.locked.has(area) ? y - 17 : y}px` });
    }
  }

  /** The preview keeps to a corner, where it hides no neighbour of the area that it describes. */
  placeTip() {
    const tip = this.editor.find("tip");
    if (tip.hidden) return;
    const [x, y] = this.pointer ?? this.middle(this.cursor);
    const isInTheWay = x > this.size[0] - tip.offsetWidth - 60 && y < tip.offsetHeight + 60;
    tip.classList.toggle("aside", isInTheWay);
  }

  /** Put the cursor on an area, or take it off. Without a `pointer`, the area is brought into view. */
  point(area, pointer = null) {
    const isNew = area !== this.cursor;
    Object.assign(this, { cursor: area, pointer, last: area ?? this.last });
    if (area !== null && !pointer) {
      const [x, y] = this.middle(area);
      if (x < 0 || y < 0 || x > this.size[0] || y > this.size[1]) this.pan(this.size[0] / 2 - x, this.size[1] / 2 - y);
    }
    if (isNew) {
      this.editor.find("cursor").setAttribute("d", area === null ? "" : this.canvas.svgPath(area));
      this.editor.preview();
    } else this.placeTip();
  }

  position(event) {
    const { left, top } = this.node.getBoundingClientRect();
    return [event.clientX - left, event.clientY - top];
  }

  press(event) {
    if (this.drag) return;
    const at = this.position(event);
    const area = this.canvas.areaAt(at);
    const isPicking = event.button === 2 || event.altKey;
    const pans = area === null || event.button === 1 || event.shiftKey || this.editor.tool === "pan";
    this.node.setPointerCapture(event.pointerId);
    this.drag = { at, pans, paints: !pans && this.editor.begin(area, isPicking ? "pick" : this.editor.tool) };
    this.point(area, at);
  }

  move(event) {
    const at = this.position(event);
    const { drag } = this;
    if (drag) {
      const [right, down] = [at[0] - drag.at[0], at[1] - drag.at[1]];
      // A quick hand skips pixels, and must not skip the areas between them.
      const steps = drag.paints ? Math.ceil(Math.hypot(right, down) / 2) : 0;
      const way = Array.from({ length: steps }, (_, step) => [
        at[0] - (right * step) / steps,
        at[1] - (down * step) / steps,
      ]);
      if (drag.paints) this.editor.extend(way.map((each) => this.canvas.areaAt(each)).filter((area) => area !== null));
      if (drag.pans) this.pan(right, down);
      drag.at = at;
    }
    this.point(drag?.pans ? null : this.canvas.areaAt(at), at);
  }

  release() {
    this.drag = null;
    this.editor.finish();
  }

  wheel(event) {
    // In a notebook, the wheel scrolls the page until the map has been clicked.
    if (this.editor.history.hasKernel && !this.node.matches(":focus")) return;
    event.preventDefault();
    const pixels = event.deltaY * (event.deltaMode ? 30 : 1) * (event.ctrlKey ? 4 : 1);
    this.zoom(2 ** (-Math.max(Math.min(pixels, 200), -200) / 300), this.position(event));
  }

  /** Move the cursor as an arrow key says: to a neighbour that lies that way, or else to the nearest area that does. */
  step(key) {
    const { middles } = this.canvas;
    if (this.cursor === null) {
      const picked = this.labels.find(({ area }) => this.canvas.look.codes[area] === this.editor.picked);
      return this.point(this.last ?? (picked ?? this.labels[0]).area);
    }
    const [right, down] = ARROWS[key];
    const nearest = (areas) => {
      const costs = areas.map((area) => {
        const [x, y] = [0, 1].map((axis) => middles[area][axis] - middles[this.cursor][axis]);
        const [along, aside] = [x * right + y * down, Math.abs(x * down - y * right)];
        return { area, cost: along + 2 * aside, isAhead: along > aside / 2 };
      });
      return costs.filter(({ isAhead }) => isAhead).sort((one, other) => one.cost - other.cost)[0]?.area;
    };
    this.point(nearest(this.editor.areas.neighbours[this.cursor]) ?? nearest([...middles.keys()]) ?? this.cursor);
  }
}
