// The figures of a zoning, as zones/evenness.py and zones/shapes.py define them.

const sum = (values) => values.reduce((total, value) => total + value, 0);

function spreadOf(values) {
  const mean = sum(values) / values.length;
  return mean > 0 ? Math.sqrt(sum(values.map((value) => (value - mean) ** 2)) / values.length) / mean : 0;
}

/** The areas, with what the figures need of them. */
export class Areas {
  constructor(content) {
    this.content = content;
    this.today = content.starts[0].codes;
    this.borders = content.ids.map(() => []);
    for (const [one, other, length] of content.borders) {
      this.borders[one].push([other, length]);
      this.borders[other].push([one, length]);
    }
    this.neighbours = content.ids.map(() => []);
    for (const [one, other] of content.links) {
      this.neighbours[one].push(other);
      this.neighbours[other].push(one);
    }
    const cuts = new Set(content.rules.cuts.map(String));
    this.joined = cuts.size
      ? this.neighbours.map((near, area) => near.filter((to) => !cuts.has(`${area},${to}`)))
      : null;
  }

  label(area) {
    const name = this.content.area_names?.[area];
    return name ? `${name} (${this.content.ids[area]})` : this.content.ids[area];
  }

  /** The last capacity is that of any region that is added. */
  capacity(region) {
    const given = this.content.capacity;
    return given ? given[Math.min(region, given.length - 1)] : 1;
  }

  borderWith(area, region, codes) {
    let shared = 0;
    for (const [other, length] of this.borders[area]) if (codes[other] === region) shared += length;
    return shared;
  }

  /** Add an area to a region's totals, or with a sign of -1 take it out. */
  count(total, area, sign, inside) {
    const { amounts, surfaces, perimeters } = this.content;
    total.size += sign;
    total.surface += sign * surfaces[area];
    total.perimeter += sign * (perimeters[area] - inside);
    for (let column = 0; column < amounts.length; column++)
      total.amounts[column] += sign * amounts[column].values[area];
    return total;
  }

  /** Give the regions' totals and the figures of the whole map. */
  scores({ codes, names }) {
    const totals = names.map(() => ({ size: 0, surface: 0, perimeter: 0, amounts: this.content.amounts.map(() => 0) }));
    let moves = 0;
    codes.forEach((region, area) => {
      this.count(totals[region], area, 1, this.borderWith(area, region, codes));
      moves += region !== this.today[area];
    });
    return this.summary(totals, moves);
  }

  /** Price one move from the area's own amounts and borders. */
  scoresAfter(before, codes, area, to) {
    const from = codes[area];
    const totals = [...before.totals];
    for (const region of [from, to]) {
      const copy = { ...totals[region], amounts: [...totals[region].amounts] };
      totals[region] = this.count(copy, area, region === to ? 1 : -1, 2 * this.borderWith(area, region, codes));
    }
    return this.summary(totals, before.moves + (to !== this.today[area]) - (from !== this.today[area]));
  }

  /** A region without areas counts in no figure. */
  summary(totals, moves) {
    const open = [...totals.keys()].filter((region) => totals[region].size);
    const loads = this.content.amounts.map((_, column) =>
      totals.map((total, region) => (total.size ? total.amounts[column] / this.capacity(region) : 0)),
    );
    const roundness = totals.map((total) => (total.size ? (4 * Math.PI * total.surface) / total.perimeter ** 2 : null));
    const means = loads.map((values) => sum(values) / open.length);
    const spreads = loads.map((values) => spreadOf(open.map((region) => values[region])));
    const combinedSpread = Math.sqrt(sum(spreads.map((spread) => spread ** 2)) / spreads.length);
    const meanRoundness = sum(roundness) / open.length;
    return { totals, open, loads, means, spreads, combinedSpread, roundness, meanRoundness, moves };
  }
}
