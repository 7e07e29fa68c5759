"use strict";
// The plotting library takes a second or two to start. Until then the map is this sketch of the same figure.
(() => {
  const plot = document.querySelector("#map .plot");
  const [{ data, layout }] = JSON.parse(document.querySelector("#map figure script").textContent);
  const SIGNS = { x: "✖", "triangle-up": "▲", "circle-open": "○", circle: "●" };
  const add = (parent, tag, attributes, html = "") => {
    const element = parent.appendChild(document.createElementNS("http://www.w3.org/2000/svg", tag));
    for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
    element.innerHTML = html; // a figure's text is already escaped
    return element;
  };
  const [west, east] = layout.xaxis.range, [south, north] = layout.yaxis.range;
  const scale = Math.min(plot.clientWidth / (east - west), layout.height / (north - south));
  const at = (x, y) => ({ x: (x - west) * scale, y: (north - y) * scale });
  const viewBox = `0 0 ${(east - west) * scale} ${(north - south) * scale}`;
  const svg = add(plot, "svg", { viewBox, width: "100%", height: "100%", class: "sketch", "font-size": 12 });

  for (const trace of data.filter((trace) => trace.meta === "links")) {
    const northing = seastack.unpack(trace.y);
    const points = Array.from(seastack.unpack(trace.x), (x, place) => at(x, northing[place]));
    if (trace.line) {
      const style = `fill:none;stroke:${trace.line.color};stroke-width:2;stroke-dasharray:${trace.line.dash}`;
      add(svg, "polyline", { points: points.map(({ x, y }) => `${x},${y}`).join(" "), style });
      continue;
    }
    points.forEach(({ x, y }, place) => {
      const style = `fill:${trace.marker.color};text-anchor:middle`, above = trace.textposition[place].startsWith("top");
      add(svg, "text", { x, y: y + 4, style }, SIGNS[trace.marker.symbol]);
      if (trace.text[place]) add(svg, "text", { x, y: y + (above ? -10 : 20), style }, trace.text[place]);
    });
  }
  for (const { x, y, text, font, xanchor, yanchor } of layout.annotations) {
    const style = `fill:${font.color};text-anchor:${xanchor === "left" ? "start" : "end"}`;
    add(svg, "text", { ...at(x, y), dy: yanchor === "top" ? 14 : -6, style }, text);
  }
})();
