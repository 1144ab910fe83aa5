// Draws the layers that viz/webmap.py describes. Text enters the page only through textContent.
var geostarma = (function () {
  "use strict";
  let outlinePanes = 0; // counted over all calls, since several sets of layers can share a map

  function element(tag, parent, text) {
    const node = document.createElement(tag);
    if (text !== undefined) node.textContent = text;
    if (parent) parent.appendChild(node);
    return node;
  }

  function tooltip(rows, position) {
    const table = element("table");
    for (const [name, texts] of rows) {
      const row = element("tr", table);
      element("th", row, name);
      element("td", row, texts[position]);
    }
    return table;
  }

  function graphic(tag, parent, attributes, text) {
    const node = document.createElementNS("http://www.w3.org/2000/svg", tag);
    for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
    if (text !== undefined) node.textContent = text;
    return parent.appendChild(node);
  }

  // A polygon's heights are bytes: its history, then the forecast's mean, lower ends and upper ends.
  function drawChart(parent, charts, position) {
    const MISSING = 255, TOP = 8, BOTTOM = 128, RIGHT = 314;
    const ahead = charts.texts.length;
    const past = charts.periods.length - ahead;
    const length = past + 3 * ahead;
    const bytes = atob(charts.heights).slice(position * length, (position + 1) * length);
    const heights = Array.from(bytes, (byte) => byte.charCodeAt(0));
    const left = 10 + 6.2 * Math.max(charts.low[position].length, charts.high[position].length);
    const x = (period) => left + ((RIGHT - left) * period) / (past + ahead - 1);
    const y = (height) => BOTTOM - ((BOTTOM - TOP) * height) / (MISSING - 1);
    const points = (part) => heights.slice(past + part * ahead, past + (part + 1) * ahead).map((height, step) => [x(past + step), y(height)]);
    // Each stretch of data starts with a line of no length, so that a value between two gaps shows as a dot.
    const history = heights.slice(0, past).map((height, period) => {
      if (height === MISSING) return "";
      const point = [x(period), y(height)];
      return (period === 0 || heights[period - 1] === MISSING ? "M" + point : "") + "L" + point;
    });

    const svg = graphic("svg", parent, { viewBox: "0 0 320 148", role: "img", "aria-label": "The data and the forecast" });
    graphic("path", svg, { class: "gs-axis", d: `M${left},${TOP}H${RIGHT}M${left},${BOTTOM}H${RIGHT}` });
    graphic("polygon", svg, { class: "gs-band", points: points(1).concat(points(2).reverse()).join(" ") });
    graphic("path", svg, { class: "gs-history", d: history.join("") });
    graphic("polyline", svg, { class: "gs-mean", points: [points(0)[0], ...points(0)].join(" ") });
    graphic("text", svg, { x: left - 5, y: TOP + 4, "text-anchor": "end" }, charts.high[position]);
    graphic("text", svg, { x: left - 5, y: BOTTOM + 4, "text-anchor": "end" }, charts.low[position]);
    graphic("text", svg, { x: left, y: 145 }, charts.periods[0]);
    graphic("text", svg, { x: RIGHT, y: 145, "text-anchor": "end" }, charts.periods.at(-1));
  }

  function popup(shapes, position) {
    const charts = shapes.charts;
    const box = element("div");
    box.appendChild(tooltip(shapes.tooltip, position));
    drawChart(box, charts, position);
    const periods = charts.periods.slice(-charts.texts.length);
    const list = element("div", box);
    list.className = "gs-periods";
    list.appendChild(tooltip(periods.map((period, step) => [period, charts.texts[step]]), position));
    return box;
  }

  function tooltipRows(spec, shapes, step) {
    const frame = spec.frames[step];
    if (!frame) return shapes.tooltip;
    const texts = [shapes.charts ? shapes.charts.texts[step] : [], frame.texts].filter((each) => each.length);
    return shapes.tooltip.concat(texts.map((each, number) => [number ? spec.name : frame.label, each]));
  }

  function build(spec, shapes, opacity, number, clock) {
    const rows = () => tooltipRows(spec, shapes, clock.step);
    const filled = spec.fills !== null;
    const features = shapes.geometries.map((geometry, id) => ({ type: "Feature", id, geometry }));
    const layer = L.geoJSON(features, {
      pane: filled ? "overlayPane" : "gs-outlines-" + number,
      interactive: filled,
      smoothFactor: 0.3,
      style: (feature) => ({
        className: (filled ? "gs-fill" : "gs-outline") + " gs-" + spec.shapes,
        color: spec.color,
        weight: spec.weight,
        dashArray: spec.dashed ? "6 5" : null,
        fill: filled,
        fillColor: filled ? spec.fills[feature.id] : null,
        fillOpacity: opacity,
      }),
    });
    if (filled) {
      layer.eachLayer((shape) => {
        shape.bindTooltip(() => tooltip(rows(), shape.feature.id), { sticky: true, className: "gs-tooltip" });
        if (shapes.charts) {
          shape.bindPopup(() => popup(shapes, shape.feature.id), { className: "gs-popup", minWidth: 300, maxWidth: 340 });
          shape.on("popupopen", () => shape.closeTooltip());
        }
        shape.on("mouseover", () => shape.setStyle({ fillOpacity: 0.7 * opacity }));
        shape.on("mouseout", () => shape.setStyle({ fillOpacity: opacity }));
      });
    }
    return layer;
  }

  // Where two labels would collide, that of the roomier polygon stays. The other returns on zooming in.
  function addLabels(map, layer, texts, points) {
    const order = texts.map((_, n) => n).sort((a, b) => points[b][2] - points[a][2]);
    const spans = order.map((n) => element("span", null, texts[n]));
    const group = L.layerGroup(order.map((n, place) => {
      const icon = L.divIcon({ html: spans[place], className: "gs-label", iconSize: [0, 0] });
      return L.marker(points[n].slice(0, 2), { icon, interactive: false, keyboard: false });
    }));
    function thinOut() {
      const shown = [];
      const boxes = spans.map((span) => span.getBoundingClientRect());
      boxes.forEach((box, place) => {
        const collides = shown.some((other) => box.left < other.right && other.left < box.right && box.top < other.bottom && other.top < box.bottom);
        spans[place].style.visibility = collides ? "hidden" : "";
        if (!collides) shown.push(box);
      });
    }
    layer.on("add", () => { group.addTo(map); thinOut(); });
    layer.on("remove", () => group.remove());
    map.on("zoomend viewreset", () => setTimeout(thinOut));
  }

  function showLegend(box, spec) {
    box.replaceChildren();
    element("strong", box, spec.name);
    element("small", box, spec.note);
    for (const [color, text] of spec.legend) {
      const row = element("div", box);
      element("i", row).style.background = color;
      element("span", row, text);
    }
  }

  function addSlider(box, spec, layer, clock) {
    const label = element("label", box);
    const period = element("output", label);
    const slider = Object.assign(element("input", label), { type: "range", min: 0, max: spec.frames.length - 1 });
    slider.value = clock.step;
    slider.oninput = () => {
      const frame = spec.frames[(clock.step = Number(slider.value))];
      period.textContent = frame.label;
      layer.eachLayer((shape) => shape.setStyle({ fillColor: spec.legend[frame.classes[shape.feature.id]][0] }));
    };
    slider.oninput();
  }

  function draw(map, content) {
    if (content.tiles) L.tileLayer(content.tiles.url, content.tiles).addTo(map);
    const box = L.DomUtil.create("div", "gs-legend");
    const legend = L.control({ position: "bottomright" });
    L.DomEvent.disableClickPropagation(box);
    legend.onAdd = () => box;
    legend.addTo(map);
    const choices = L.control.layers({}, {}, { collapsed: map.getSize().x < 600 });
    const clock = { step: content.layers[0].first_frame };
    const first = (outlinePanes += content.layers.length) - content.layers.length;
    const layers = content.layers.map((spec, n) => build(spec, content.shapes[spec.shapes], content.opacity, first + n, clock));
    const beside = map.getSize().x < 700 ? 20 : 250; // room for the legend
    const polygons = layers[0].getLayers();
    const inView = content.in_view ? L.featureGroup(content.in_view.map((n) => polygons[n])) : layers[0];
    if (content.fits) map.fitBounds(inView.getBounds(), { animate: false, paddingTopLeft: [20, 20], paddingBottomRight: [beside, 20] });

    function accompany(chosen) {
      showLegend(box, chosen);
      if (chosen.frames.length) addSlider(box, chosen, layers[content.layers.indexOf(chosen)], clock);
      if (content.shapes[chosen.shapes].charts) element("small", box, "Click an area for its history and forecast.");
      content.layers.forEach((spec, number) => {
        if (chosen.outlines.includes(number)) layers[number].addTo(map);
        else if (spec.fills === null) layers[number].remove();
      });
    }

    content.layers.forEach((spec, number) => {
      const layer = layers[number];
      const label = element("span", null, spec.name).innerHTML; // Leaflet takes its labels as HTML
      if (spec.labels.length) addLabels(map, layer, spec.labels, content.label_points[spec.shapes]);
      if (spec.fills === null) {
        map.createPane("gs-outlines-" + (first + number)).style.cssText = "pointer-events: none; z-index: " + (410 + number);
        choices.addOverlay(layer, label);
      } else {
        // Deferred, because the control ignores changes that are made while it handles a click.
        layer.on("add", () => setTimeout(() => accompany(spec)));
        choices.addBaseLayer(layer, label);
      }
    });
    layers[content.layers.findIndex((spec) => spec.fills !== null)].addTo(map);
    choices.addTo(map);
    if (!content.is_guest) document.title = content.title;
  }

  return { draw };
})();
