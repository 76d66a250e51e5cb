// Draws the panels that Python has described, with Plotly.
"use strict";

const ROW_PIXELS = 22;
const MARKERS = {
  dots: { size: 4, opacity: 0.5 },
  points: { size: 8 },
  crosses: { size: 7, symbol: "x-thin" },
};
let dragging = false;
addEventListener("pointerdown", ({ target }) => (dragging = Boolean(target.closest?.(".plot"))), true);
for (const end of ["pointerup", "pointercancel"]) addEventListener(end, () => (dragging = false), true);

// Plotly reads a little markup in its labels, and names must stay text.
const literal = (text) => text.replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll(">", "&gt;");

// `subject` names what is drawn. A zoom lasts for as long as that stays the same.
function drawPanels(grid, panels, subject) {
  grid.hidden = !panels.length;
  while (grid.children.length > panels.length) {
    Plotly.purge(grid.lastChild.querySelector(".plot"));
    grid.lastChild.remove();
  }
  while (grid.children.length < panels.length) {
    const figure = grid.appendChild(document.createElement("figure"));
    figure.innerHTML =
      '<figcaption><strong></strong><span></span><p class="legend"></p></figcaption><div class="plot"></div>';
  }
  const style = getComputedStyle(document.body);
  const theme = Object.fromEntries(
    ["ink", "quiet", "rule"].map((name) => [name, style.getPropertyValue(`--${name}`).trim()]),
  );
  // All are laid out before any is drawn, so that each is drawn at its final size.
  panels.forEach((panel, i) => prepare(grid.children[i], panel, subject));
  for (const figure of grid.children) draw(figure, theme);
}

function prepare(figure, panel, subject) {
  const identity = JSON.stringify([subject, panel.title, panel.x_label]);
  if (figure.identity !== identity) figure.zoom = {};
  Object.assign(figure, { identity, panel });
  figure.classList.toggle("wide", panel.wide);
  figure.querySelector("strong").textContent = panel.title;
  figure.querySelector("span").textContent = panel.note;
  figure.querySelector(".legend").replaceChildren(...panel.legend.map(legendKey));
  figure.querySelector(".plot").style.minHeight = `${60 + ROW_PIXELS * (panel.y_ticks?.length ?? 0)}px`;
}

function legendKey([label, colour]) {
  const key = document.createElement("span");
  key.append(document.createElement("i"), label);
  key.firstChild.style.background = colour;
  return key;
}

function draw(figure, theme) {
  const { panel, zoom } = figure;
  const plot = figure.querySelector(".plot");
  const state = JSON.stringify([panel, zoom, theme, plot.clientWidth, plot.clientHeight]);
  // A redraw would end a drag that is under way.
  if (dragging || state === figure.drawn) return;
  const isNew = !figure.drawn;
  Object.assign(figure, { drawn: state, theme });
  const traces = panel.heat_map ? [heatMap(panel.heat_map)] : panel.marks.map((mark) => trace(mark, theme));
  const size = { width: plot.clientWidth, height: plot.clientHeight };
  const config = { displayModeBar: false, doubleClick: false, showTips: false };
  Plotly.react(plot, traces, { ...layout(panel, zoom, theme), ...size }, config);
  if (isNew) keepZoom(figure, plot);
}

// Plotly's own memory of a zoom gives way whenever the range of the data changes.
function keepZoom(figure, plot) {
  plot.on("plotly_relayout", (change) => {
    for (const name of ["xaxis", "yaxis"]) {
      if (Object.keys(change).some((key) => key.startsWith(`${name}.range`))) {
        figure.zoom[name] = [...plot.layout[name].range];
      }
    }
  });
  plot.on("plotly_doubleclick", () => {
    Object.assign(figure, { zoom: {}, drawn: "zoomed" });
    draw(figure, figure.theme);
  });
}

const isZoomed = (grid) => [...grid.children].some(({ zoom }) => Object.keys(zoom).length);

function trace(mark, theme) {
  const color = mark.colour === "ink" ? theme.ink : mark.colour;
  const { x, y } = mark;
  const name = literal(mark.label);
  if (mark.kind === "band") {
    return {
      x: [...x, ...[...x].reverse()], y: [...y, ...[...mark.top].reverse()], name,
      mode: "none", fill: "toself", fillcolor: `${color}38`, hoverinfo: "skip",
    };
  }
  if (mark.kind in MARKERS) {
    const line = { color, width: mark.kind === "crosses" ? 1.6 : 0 };
    return { x, y, name, mode: "markers", marker: { color, line, ...MARKERS[mark.kind] } };
  }
  const dash = mark.kind === "dashes" ? "5px,4px" : "solid";
  return { x, y, name, mode: "lines", line: { color, width: 1.3, dash } };
}

function heatMap({ values, texts }) {
  return {
    type: "heatmap", z: values, text: texts, texttemplate: "%{text}", textfont: { color: "#111" },
    colorscale: [[0, "#eef4fb"], [1, "#3d8be0"]], showscale: false, xgap: 1, ygap: 1,
    hoverinfo: "z", hoverongaps: false,
  };
}

function axis(panel, side, zoomed, theme) {
  const [log, ticks] = [panel[`log_${side}`], panel[`${side}_ticks`]];
  const range = zoomed ?? panel[`${side}_range`];
  const positive = panel.marks.flatMap((mark) => mark[side]).filter((value) => value > 0);
  const decades = log && Math.log10(Math.max(...positive) / Math.min(...positive));
  return {
    type: log ? "log" : "linear", automargin: true,
    visible: Boolean(panel.marks.length || panel.heat_map), showgrid: !panel.heat_map,
    title: { text: literal(panel[`${side}_label`]), standoff: 6, font: { size: 12 } },
    ...(range ? { range: [...range], autorange: false } : { autorange: true }),
    gridcolor: theme.rule, zeroline: false, nticks: 6, exponentformat: "e", minexponent: 7,
    separatethousands: true, ticklabelstandoff: 3,
    ...(log && { tickformat: ",~g" }),
    ...(decades > 1.5 && { dtick: Math.ceil(decades / 6) }),
    ...(ticks && { tickvals: ticks.map(([at]) => at), ticktext: ticks.map(([, text]) => literal(text)) }),
  };
}

function layout(panel, zoom, theme) {
  // Clock times differ only in their last digits, so those are written out.
  const longLabels = panel.x_range?.[0] > 1e7 && panel.x_range[1] < 1e14;
  return {
    // Dragging a finger must scroll the page.
    dragmode: matchMedia("(pointer: coarse)").matches ? false : "zoom",
    showlegend: false,
    margin: { l: 44, r: 14, t: 8, b: 40 },
    paper_bgcolor: "rgba(0,0,0,0)",
    plot_bgcolor: "rgba(0,0,0,0)",
    font: { family: "system-ui, sans-serif", size: 11, color: theme.quiet },
    xaxis: {
      ...axis(panel, "x", zoom.xaxis, theme),
      ...(longLabels && { exponentformat: "none", nticks: 3, tickangle: 0 }),
    },
    yaxis: axis(panel, "y", zoom.yaxis, theme),
    shapes: panel.shades.map(({ start, end, colour, opacity }) => ({
      type: "rect", layer: "below", x0: start, x1: end, yref: "paper", y0: 0, y1: 1,
      fillcolor: colour, opacity, line: { width: 0 },
    })),
    annotations: panel.marks.length || panel.heat_map
      ? []
      : [{ text: "Too little varied data", xref: "paper", yref: "paper", x: 0.5, y: 0.5, showarrow: false }],
  };
}
