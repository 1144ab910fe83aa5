// The areas as directed edges between shared vertices (see mesh.py), and the regions dissolved from them.

function runningSums(steps, stride) {
  const sums = Float64Array.from(steps);
  for (let place = stride; place < sums.length; place++) sums[place] += sums[place - stride];
  return sums;
}

export class Mesh {
  /** An edge runs `from` one vertex `to` another, with its own area on the left and the one `across` on the right. */
  constructor(packed) {
    this.packed = packed;
    this.vertices = runningSums(packed.vertices, 2);
    this.from = Int32Array.from(runningSums(packed.corners, 1));
    this.to = new Int32Array(this.from.length);
    this.edges = packed.middles.map(() => []);
    const count = this.vertices.length / 2;
    const owners = new Map();
    let first = 0;
    packed.ring_sizes.forEach((size, ring) => {
      for (let step = 0; step < size; step++) {
        const edge = first + step;
        this.to[edge] = this.from[first + ((step + 1) % size)];
        this.edges[packed.ring_areas[ring]].push(edge);
        owners.set(this.from[edge] * count + this.to[edge], packed.ring_areas[ring]);
      }
      first += size;
    });
    this.across = this.from.map((from, edge) => owners.get(this.to[edge] * count + from) ?? -1);
  }

  /** The edges of an area that lie on its region's outline. */
  outline(area, codes) {
    return this.edges[area].filter((edge) => this.across[edge] < 0 || codes[this.across[edge]] !== codes[area]);
  }

  /** Tell whether closed edges enclose a point, with the vertices at `points`. */
  encloses(edges, x, y, points = this.vertices) {
    let isInside = false;
    for (const edge of edges) {
      const [from, to] = [2 * this.from[edge], 2 * this.to[edge]];
      if (points[from + 1] > y === points[to + 1] > y) continue;
      const share = (y - points[from + 1]) / (points[to + 1] - points[from + 1]);
      if (x < points[from] + share * (points[to] - points[from])) isInside = !isInside;
    }
    return isInside;
  }

  point(vertex) {
    return [this.vertices[2 * vertex], this.vertices[2 * vertex + 1]];
  }

  heading(edge) {
    const [[x0, y0], [x1, y1]] = [this.point(this.from[edge]), this.point(this.to[edge])];
    return Math.atan2(y1 - y0, x1 - x0);
  }

  /** Twice a ring's surface, which is negative for a hole. */
  surface(ring) {
    const [x, y] = this.point(this.from[ring[0]]);
    return ring.reduce((total, edge) => {
      const [[x0, y0], [x1, y1]] = [this.point(this.from[edge]), this.point(this.to[edge])];
      return total + (x0 - x) * (y1 - y) - (x1 - x) * (y0 - y);
    }, 0);
  }

  /** Chain edges into rings. Taking the sharpest left turn, and closing a ring at any vertex met twice, keeps
   * polygons valid where they touch at a corner. */
  rings(edges) {
    const leaving = new Map(edges.map((edge) => [this.from[edge], []]));
    for (const edge of edges) leaving.get(this.from[edge]).push(edge);
    const following = (edge) => {
      const turn = (next) => (this.heading(next) - this.heading(edge) + 3 * Math.PI) % (2 * Math.PI);
      return leaving.get(this.to[edge])?.reduce((best, next) => (turn(next) > turn(best) ? next : best));
    };
    const left = new Set(edges);
    const rings = [];
    for (const first of edges) {
      const [walk, places] = [[], new Map()];
      for (let edge = first; left.delete(edge); edge = following(edge)) {
        places.set(this.from[edge], walk.push(edge) - 1);
        if (!places.has(this.to[edge])) continue;
        rings.push(walk.splice(places.get(this.to[edge])));
        for (const closed of rings.at(-1)) places.delete(this.from[closed]);
      }
    }
    return rings;
  }

  /** Give a region as a GeoJSON geometry. */
  dissolve(codes, region) {
    const edges = codes.flatMap((code, area) => (code === region ? this.outline(area, codes) : []));
    const rings = this.rings(edges).map((ring) => ({ ring, surface: this.surface(ring) }));
    rings.sort((one, other) => one.surface - other.surface);
    const polygons = rings.filter(({ surface }) => surface > 0).map(({ ring }) => [ring]);
    for (const { ring } of rings.filter(({ surface }) => surface < 0)) {
      const [[x0, y0], [x1, y1]] = [this.point(this.from[ring[0]]), this.point(this.to[ring[0]])];
      polygons.find(([shell]) => this.encloses(shell, (x0 + x1) / 2, (y0 + y1) / 2))?.push(ring);
    }
    const position = (edge) => this.point(this.from[edge]).map((whole) => Number(`${whole}e${-this.packed.digits}`));
    const parts = polygons.map((polygon) => polygon.map((ring) => [...ring, ring[0]].map(position)));
    return parts.length === 1
      ? { type: "Polygon", coordinates: parts[0] }
      : { type: "MultiPolygon", coordinates: parts };
  }
}
