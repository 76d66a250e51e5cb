// Shows one run and one metric: from the server on a live page, or from the data in a report.
"use strict";

const POLL_MS = 500;
const PATIENCE_MS = 10000;
const FEWEST_TO_SEARCH = 7;

const byId = (id) => document.getElementById(id);
const stored = byId("data") && JSON.parse(byId("data").textContent);
const shown = new Map();
let last = null;
let requests = 0;
let timer = null;

function asked() {
  const address = new URLSearchParams(location.hash.slice(1));
  // The slowest metric keeps changing, and the pictures should not.
  if (!address.has("metric") && last?.metric && (address.get("run") ?? last.run.name) === last.run.name) {
    address.set("run", last.run.name);
    address.set("metric", last.metric.name);
  }
  address.set("search", byId("search").value);
  return address;
}

function changed(slot, value) {
  if (shown.get(slot) === value) return false;
  shown.set(slot, value);
  return true;
}

// Changing only what differs keeps the scroll position, the focus and a click in progress.
function patch(node, model) {
  const wanted = [...model.childNodes];
  while (node.childNodes.length > wanted.length) node.lastChild.remove();
  wanted.forEach((child, i) => {
    const old = node.childNodes[i];
    if (!old) node.append(child);
    else if (old.nodeName !== child.nodeName) old.replaceWith(child);
    else if (old.nodeType === Node.TEXT_NODE) {
      if (old.data !== child.data) old.data = child.data;
    } else {
      for (const name of old.getAttributeNames()) {
        if (!child.hasAttribute(name)) old.removeAttribute(name);
      }
      for (const { name, value } of child.attributes) {
        if (old.getAttribute(name) !== value) old.setAttribute(name, value);
      }
      patch(old, child);
    }
  });
}

// The markup was escaped where it was made.
function fill(slot, markup = "") {
  if (!changed(slot, markup)) return;
  const model = document.createElement("template");
  model.innerHTML = markup;
  patch(byId(slot), model.content);
}

function markRows(kind, name) {
  const rows = [...document.querySelectorAll(`tr[data-${kind}]`)];
  for (const row of rows) {
    row.ariaCurrent = rows.length > 1 && row.dataset[kind] === name ? "true" : null;
  }
  return rows;
}

function show(view) {
  last = view;
  const { run, metric } = view;
  if ("overview" in view) fill("overview", view.overview);
  for (const slot of ["heading", "metrics", "method"]) fill(slot, run?.parts[slot]);
  fill("caption", metric?.caption);
  byId("run").hidden = !run;
  byId("pictures").hidden = !metric;
  document.title = run?.name ? `${run.name} · steadystream` : "steadystream";

  const search = byId("search").value.toLowerCase();
  byId("search").hidden = !search && !(run?.count >= FEWEST_TO_SEARCH);
  markRows("run", run?.name);
  const rows = markRows("metric", metric?.name);
  for (const row of rows) row.hidden = !row.dataset.metric.toLowerCase().includes(search);
  byId("unmatched").hidden = !search || rows.some((row) => !row.hidden);
  drawPanels(metric?.panels ?? [], JSON.stringify([run?.name, metric?.name]));
}

function drawPanels(panels, subject) {
  const grid = byId("panels");
  grid.hidden = !panels.length;
  const style = getComputedStyle(document.body);
  const theme = Object.fromEntries(
    ["ink", "quiet", "rule"].map((name) => [name, style.getPropertyValue(`--${name}`).trim()]),
  );
  while (grid.children.length < panels.length) {
    const figure = grid.appendChild(document.createElement("figure"));
    figure.innerHTML = '<figcaption><strong></strong><span></span></figcaption><div class="plot"></div>';
  }
  panels.forEach((panel, i) => {
    if (!changed(i, JSON.stringify([panel, subject, theme]))) return;
    const figure = grid.children[i];
    figure.querySelector("strong").textContent = panel.title;
    figure.querySelector("span").textContent = panel.note;
    const traces = panel.marks.map((mark) => trace(mark, theme));
    const config = { displayModeBar: false, responsive: true };
    Plotly.react(figure.lastChild, traces, layout(panel, theme, subject), config);
  });
}

function trace(mark, theme) {
  const color = mark.colour === "ink" ? theme.ink : mark.colour;
  const { x, y, label: name } = mark;
  if (mark.kind === "band") {
    return {
      x: [...x, ...[...x].reverse()], y: [...y, ...[...mark.top].reverse()], name,
      mode: "none", fill: "toself", fillcolor: `${color}38`, hoverinfo: "skip",
    };
  }
  if (mark.kind === "dots") return { x, y, name, mode: "markers", marker: { color, size: 4, opacity: 0.5 } };
  const dash = mark.kind === "dashes" ? "5px,4px" : "solid";
  return { x, y, name, mode: "lines", line: { color, width: 1.3, dash } };
}

function axis(log, range, values, theme) {
  const positive = values.filter((value) => value > 0);
  const decades = Math.log10(Math.max(...positive) / Math.min(...positive));
  return {
    type: log ? "log" : "linear", automargin: true,
    ...(range ? { range } : { autorange: true }),
    gridcolor: theme.rule, zeroline: false, nticks: 6, exponentformat: "e", minexponent: 7,
    separatethousands: true, ticklabelstandoff: 3,
    ...(log && { tickformat: ",~g" }),
    ...(log && decades > 1.5 && { dtick: Math.ceil(decades / 6) }),
  };
}

function layout(panel, theme, subject) {
  const blank = !panel.marks.length;
  const all = (part) => panel.marks.flatMap((mark) => mark[part]);
  // Clock times differ only in their last digits, so those are written out.
  const longLabels = panel.x_range?.[0] > 1e7 && panel.x_range[1] < 1e14;
  return {
    uirevision: subject,
    // Dragging a finger must scroll the page.
    dragmode: matchMedia("(pointer: coarse)").matches ? false : "zoom",
    showlegend: false,
    margin: { l: 44, r: 14, t: 8, b: 40 },
    paper_bgcolor: "rgba(0,0,0,0)",
    plot_bgcolor: "rgba(0,0,0,0)",
    font: { family: "system-ui, sans-serif", size: 11, color: theme.quiet },
    xaxis: {
      ...axis(panel.log_x, panel.x_range, all("x"), theme),
      ...(longLabels && { exponentformat: "none", nticks: 3, tickangle: 0 }),
      visible: !blank, title: { text: panel.x_label, standoff: 6, font: { size: 12 } },
    },
    yaxis: { ...axis(panel.log_y, panel.y_range, all("y"), theme), visible: !blank },
    shapes: panel.shades.map(({ start, end, colour, opacity }) => ({
      type: "rect", layer: "below", x0: start, x1: end, yref: "paper", y0: 0, y1: 1,
      fillcolor: colour, opacity, line: { width: 0 },
    })),
    annotations: blank
      ? [{ text: "Too little varied data", xref: "paper", yref: "paper", x: 0.5, y: 0.5, showarrow: false }]
      : [],
  };
}

function say(state, text) {
  if (!changed("connection", text)) return;
  byId("connection").className = state;
  byId("connection").textContent = text;
}

async function poll() {
  clearTimeout(timer);
  const request = ++requests;
  let view = null;
  try {
    const response = await fetch(`view?${asked()}`, { signal: AbortSignal.timeout(PATIENCE_MS) });
    if (response.ok) view = await response.json();
  } catch {
    // Said below.
  }
  if (request !== requests) return;
  timer = setTimeout(poll, view ? POLL_MS : 2 * POLL_MS);
  if (view) show(view);
  if (last?.ended) say("ended", "The command has ended");
  else if (view) say("live", "Live");
  else say("lost", "Connection lost. Trying again…");
}

function showStored() {
  const address = asked();
  const run = stored.find(({ name }) => name === address.get("run")) ?? stored[0];
  const metric = run?.metrics.find(({ name }) => name === address.get("metric")) ?? run?.metrics[0];
  show({ run, metric });
}

const update = stored ? showStored : poll;
addEventListener("hashchange", update);
byId("search").addEventListener("input", update);
matchMedia("(prefers-color-scheme: dark)").addEventListener("change", () => last && show(last));
document.addEventListener("click", ({ target }) => {
  const row = target.closest("tbody tr");
  if (!row) return;
  if (!target.closest("a")) row.querySelector("a").click();
  else if ("metric" in row.dataset) byId("pictures").scrollIntoView({ block: "nearest" });
});
update();
