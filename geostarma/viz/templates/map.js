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

  function build(spec, shapes, opacity, number, clock) {
    const rows = () => shapes.tooltip.concat(spec.frames.slice(clock.step, clock.step + 1).map((f) => [f.label, f.texts]));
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
        shape.on("mouseover", () => shape.setStyle({ fillOpacity: 0.7 * opacity }));
        shape.on("mouseout", () => shape.setStyle({ fillOpacity: opacity }));
      });
    }
    return layer;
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
    if (content.fits) map.fitBounds(layers[0].getBounds(), { animate: false, paddingTopLeft: [20, 20], paddingBottomRight: [beside, 20] });

    function accompany(chosen) {
      showLegend(box, chosen);
      if (chosen.frames.length) addSlider(box, chosen, layers[content.layers.indexOf(chosen)], clock);
      content.layers.forEach((spec, number) => {
        if (chosen.outlines.includes(number)) layers[number].addTo(map);
        else if (spec.fills === null) layers[number].remove();
      });
    }

    content.layers.forEach((spec, number) => {
      const layer = layers[number];
      const label = element("span", null, spec.name).innerHTML; // Leaflet takes its labels as HTML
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
