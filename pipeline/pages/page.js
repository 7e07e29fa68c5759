"use strict";
// Draws each plot when it comes into view, and all of them for printing.
const seastack = (() => {
  const root = document.documentElement;
  const ARRAYS = { f4: Float32Array, f8: Float64Array, i2: Int16Array, u1: Uint8Array };
  const plots = new Map(); // element: { make, near, drawn }, where drawn names the theme and width

  // On a touch screen a drag must scroll the page, until the reader picks zoom or pan from the buttons.
  const touch = matchMedia("(pointer: coarse)").matches;

  function unpack({ packed, base64, columns, time }) {
    const values = new ARRAYS[packed](Uint8Array.from(atob(base64), (c) => c.charCodeAt(0)).buffer);
    if (time) return Array.from(values, (ms) => (isNaN(ms) ? null : new Date(ms).toISOString().slice(0, -1)));
    if (!columns) return values;
    return Array.from({ length: values.length / columns }, (_, row) =>
      Array.from(values.subarray(row * columns, (row + 1) * columns)));
  }

  // A copy with arrays unpacked and the theme's colours filled in.
  function resolve(value, style, key = "") {
    if (typeof value === "string") {
      const name = /color/.test(key) && /^var\((--[\w-]+)\)$/.exec(value);
      return name ? style.getPropertyValue(name[1]).trim() : value;
    }
    if (Array.isArray(value)) return value.map((item) => resolve(item, style, key));
    if (!value || typeof value !== "object" || ArrayBuffer.isView(value)) return value;
    if (value.packed) return unpack(value);
    return Object.fromEntries(Object.entries(value).map(([name, item]) => [name, resolve(item, style, name)]));
  }

  function template(width) {
    const axis = {
      gridcolor: "var(--rule)", linecolor: "var(--faint)", zeroline: false, showline: true, automargin: true,
      ticks: "outside", ticklen: 3, tickcolor: "var(--faint)", exponentformat: "power", title: { standoff: 6 },
    };
    const colorbar = { thickness: 10, outlinewidth: 0, xpad: touch ? 14 : 4, exponentformat: "power", title: { side: "right" } };
    return {
      layout: {
        font: { family: getComputedStyle(document.body).fontFamily, size: width < 420 ? 11 : 12, color: "var(--ink)" },
        paper_bgcolor: "var(--card)", plot_bgcolor: "var(--card)",
        colorway: Array.from({ length: 8 }, (_, place) => `var(--series-${place})`),
        margin: { l: 48, r: touch ? 32 : 12, t: 28, b: 40 },
        legend: { orientation: "h", x: 0, y: 1, yanchor: "bottom", tracegroupgap: 0, bgcolor: "rgba(0,0,0,0)" },
        modebar: { orientation: touch ? "v" : "h", bgcolor: "rgba(0,0,0,0)", color: "var(--faint)", activecolor: "var(--link)" },
        hoverlabel: { namelength: -1 }, hovermode: "closest",
        dragmode: touch ? false : "zoom",
        xaxis: axis, yaxis: axis, coloraxis: { colorbar },
      },
      data: { heatmap: [{ colorbar, colorscale: "Viridis" }], scatter: [{ marker: { colorbar } }] },
    };
  }

  // Between its decades, plotly labels a log axis with a bare 2 and 5, which are easily misread.
  function labelLogAxes(data, layout) {
    for (const [name, axis] of Object.entries(layout)) {
      if (axis?.type !== "log" || axis.tickformat || axis.ticktext) continue;
      const letter = name[0], id = letter + name.slice(5);
      let low = Infinity, high = 0;
      for (const trace of data.filter((trace) => (trace[`${letter}axis`] ?? letter) === id))
        for (const value of trace[letter] ?? []) if (value > 0) [low, high] = [Math.min(low, value), Math.max(high, value)];
      if (axis.range) [low, high] = axis.range.map((power) => 10 ** power);
      const decades = Math.log10(high / low), plain = low >= 1e-5 && high < 1e6;
      if (plain || decades < 2) axis.tickformat = plain ? "~g" : "~e";
      else axis.minorloglabels = "none";
      // Left to itself, plotly crowds in every digit.
      if (axis.tickformat && decades > 0.7) axis.dtick ??= decades < 2.5 ? "D2" : Math.ceil(decades / 7);
    }
  }

  function draw(element) {
    const plot = plots.get(element), width = element.clientWidth, style = getComputedStyle(root);
    const look = `${style.getPropertyValue("--card")} ${width}`;
    if (!window.Plotly || !width || plot.drawn === look) return;
    const figure = plot.make(width);
    if (!figure) return;
    plot.drawn = look;
    const { data, layout } = resolve(
      { data: figure.data, layout: { height: 360, template: template(width), ...figure.layout, width } }, style);
    labelLogAxes(data, layout);
    if (root.classList.contains("printing")) layout.height = Math.min(layout.height, 410); // two to a sheet
    element.style.height = `${layout.height}px`;
    element.querySelector(".sketch")?.remove();
    Plotly.newPlot(element, data, layout, {
      displaylogo: false, showTips: false, displayModeBar: touch || "hover",
      modeBarButtons: [["zoom2d", "pan2d", "zoomIn2d", "zoomOut2d", "resetScale2d", "toImage"]],
    }).then(() => { element.dataset.drawn = ""; });
    // A trace whose meta is "links" has a page's address for each point in its customdata.
    element.on("plotly_click", ({ points: [point] }) => {
      if (point.data.meta === "links") location.href = point.customdata;
    });
  }

  // One plot a turn, so that the page answers the reader meanwhile.
  function drawNear() {
    for (const [element, plot] of plots) if (plot.near) setTimeout(() => draw(element));
  }

  const watcher = new IntersectionObserver((entries) => {
    for (const entry of entries) plots.get(entry.target).near = entry.isIntersecting;
    drawNear();
  }, { rootMargin: "300px" });

  // Give an element its figure, or a new one. make(width) may return nothing while its data are loading.
  function show(element, make) {
    plots.set(element, { make, near: plots.get(element)?.near });
    delete element.dataset.drawn;
    watcher.observe(element);
    drawNear();
  }

  function load(address, loaded, elements) {
    const onerror = () => elements.filter((element) => !element.querySelector(".sketch")).forEach((element) => {
      element.classList.add("missing");
      element.textContent = `This plot needs ${address}. Unpack or copy the whole folder, and open the page there.`;
    });
    document.head.append(Object.assign(document.createElement("script"), { src: address, onload: loaded, onerror }));
  }

  function setTheme(theme) {
    root.dataset.theme = theme;
    drawNear();
  }

  // Some browsers refuse storage to local files; the choice then lasts for one page.
  function stored(theme) {
    try {
      if (theme) localStorage.setItem("seastack-theme", theme);
      return localStorage.getItem("seastack-theme");
    } catch {
      return null;
    }
  }

  setTheme(stored() ?? (matchMedia("(prefers-color-scheme: dark)").matches ? "night" : "day"));

  addEventListener("DOMContentLoaded", () => {
    document.getElementById("theme").onclick = () => {
      setTheme(root.dataset.theme === "night" ? "day" : "night");
      stored(root.dataset.theme);
    };
    for (const figure of document.querySelectorAll("figure[data-plot]")) {
      const chooser = figure.querySelector("select");
      const make = () => JSON.parse(figure.querySelector("script").textContent)[chooser?.selectedIndex ?? 0];
      const update = () => show(figure.querySelector(".plot"), make);
      chooser?.addEventListener("change", update);
      update();
    }
  });

  // The library is large, so the text is painted first. Printing cannot wait for it, so it always loads.
  addEventListener("load", () => requestAnimationFrame(() => setTimeout(() => {
    if (plots.size) load(root.dataset.library, drawNear, [...plots.keys()]);
  })));

  let resizing, opened = [];
  addEventListener("resize", () => {
    clearTimeout(resizing);
    resizing = setTimeout(drawNear, 150);
  });
  addEventListener("beforeprint", () => {
    root.classList.add("printing");
    opened = [...document.querySelectorAll("details:not([open], .screen-only)")];
    for (const details of opened) details.open = true;
    for (const element of plots.keys()) draw(element);
  });
  addEventListener("afterprint", () => {
    root.classList.remove("printing");
    for (const details of opened) details.open = false;
    drawNear();
  });

  return { show, load, unpack };
})();
