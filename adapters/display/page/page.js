// Shows one run and one metric: from the server on a live page, or from the data in a report.
"use strict";

const POLL_MS = 500;
const PATIENCE_MS = 10000;
const FEWEST_TO_SEARCH = 7;

const byId = (id) => document.getElementById(id);
const stored = byId("data") && JSON.parse(byId("data").textContent);
const shown = new Map();
const unfolded = new Set();
let last = null;
let requests = 0;
let timer = null;

function asked() {
  const address = new URLSearchParams(location.hash.slice(1));
  address.set("search", byId("search").value);
  // The server leaves what is on show there, unless something else has come to need a look.
  if (last?.run) address.set("shown_run", last.run.name);
  if (last?.metric) address.set("shown_metric", last.metric.name);
  if (isZoomed(byId("panels"))) address.set("zoomed", "yes");
  const focused = byId("metrics").querySelector("tr:focus-within");
  if (focused) address.set("focused", focused.dataset.metric);
  return address;
}

function changed(slot, value) {
  if (shown.get(slot) === value) return false;
  shown.set(slot, value);
  return true;
}

// Changing only what differs keeps the scroll position, the focus and a click in progress.
function patch(node, model) {
  if (node.nodeName === "TBODY") return patchRows(node, model);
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

// A row stays the same element wherever it moves. None moves under the pointer or the keyboard.
function patchRows(body, model) {
  const nameOf = (row) => JSON.stringify([row.dataset.run ?? row.textContent, row.dataset.metric]);
  const wanted = new Map([...model.children].map((row) => [nameOf(row), row]));
  const kept = new Map();
  for (const row of [...body.children]) {
    if (wanted.has(nameOf(row))) kept.set(nameOf(row), row);
    else row.remove();
  }
  for (const [name, row] of kept) patch(row, wanted.get(name));
  const inUse = body.matches(":hover, :has(:focus-visible)");
  const order = new Set([...(inUse ? kept.keys() : []), ...wanted.keys()]);
  const rows = [...order].map((name) => kept.get(name) ?? wanted.get(name));
  if (rows.every((row, i) => row === body.children[i])) return;
  // Moving a row takes the focus from it, so the others go around the one that has it.
  const anchor = rows.findIndex((row) => row.contains(document.activeElement));
  rows[anchor]?.before(...rows.slice(0, anchor));
  body.append(...rows.slice(anchor + 1));
}

// The markup was escaped where it was made.
function fill(slot, markup = "") {
  if (!changed(slot, markup)) return;
  const model = document.createElement("template");
  model.innerHTML = markup;
  patch(byId(slot), model.content);
}

// A table that is too wide is set tighter, or else as cards, so that no column is out of sight.
function fit(slot, folded) {
  const table = slot.querySelector("table");
  slot.classList.toggle("folded", folded && !unfolded.has(slot.id));
  slot.classList.toggle("foldable", folded);
  const scrolled = scrollY;
  slot.classList.remove("tight", "cards");
  const overflows = () => table?.offsetWidth > slot.clientWidth;
  if (overflows()) slot.classList.add("tight");
  if (overflows()) slot.classList.replace("tight", "cards");
  if (scrollY !== scrolled) scrollTo(scrollX, scrolled);
}

function markRows({ run, metric }) {
  for (const row of document.querySelectorAll("tr[data-run]")) {
    const chosen = row.dataset.run === run?.name && [undefined, metric?.name].includes(row.dataset.metric);
    row.ariaCurrent = chosen && row.parentNode.children.length > 1 ? "true" : null;
  }
}

function filterMetrics(count) {
  const search = byId("search").value.toLowerCase();
  const rows = [...byId("metrics").querySelectorAll("tbody tr")];
  for (const row of rows) {
    row.hidden = ![row.dataset.metric, row.firstChild.textContent].some((name) => name.toLowerCase().includes(search));
  }
  byId("search").hidden = !search && !(count >= FEWEST_TO_SEARCH);
  byId("unmatched").hidden = !search || rows.some((row) => !row.hidden);
}

function sayMissing({ missing }) {
  const where = stored ? "in this report" : "here. It may not have begun yet, or it may have been removed";
  const text = missing ? `There is no ${missing.kind} named '${missing.name}' ${where}.` : "";
  if (changed("missing", text)) byId("missing").textContent = text;
}

function show(view) {
  last = view;
  const { overview, run, metric } = view;
  const parts = { ...overview.parts, ...run?.parts, caption: metric?.caption, error: view.error };
  for (const slot of ["error", "opening", "rows", "heading", "metrics", "caption", "method"]) {
    fill(slot, parts[slot]);
  }
  sayMissing(view);
  byId("overview").hidden = !parts.opening;
  byId("run").hidden = !run;
  byId("pictures").hidden = !metric;
  document.title = run?.name ? `${run.name} · steadystream` : "steadystream";
  markRows(view);
  filterMetrics(run?.count);
  fit(byId("rows"), true);
  fit(byId("metrics"), !byId("search").value);
  drawPanels(byId("findings"), overview.panels, "");
  drawPanels(byId("panels"), metric?.panels ?? [], [run?.name, metric?.name]);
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
  if (last?.error) say("failed", "The command has failed");
  else if (last?.ended) say("ended", "The command has ended");
  else if (view) say("live", "Live");
  else say("lost", "Connection lost. Trying again…");
}

function showStored() {
  const address = asked();
  const named = (views, name) => views?.find((view) => view.name === name);
  const run = named(stored.runs, address.get("run") ?? stored.opening);
  const metric = named(run?.metrics, address.get("metric") ?? run?.opening);
  const kind = address.has("run") && !run ? "run" : address.has("metric") && run && !metric ? "metric" : null;
  show({ ...stored, run, metric, missing: kind && { kind, name: address.get(kind) } });
}

const update = stored ? showStored : poll;
const showAgain = () => last && show(last);
addEventListener("hashchange", async () => {
  await update();
  // What a click has opened may be below the fold.
  const clicked = document.activeElement.closest("#rows, #metrics");
  if (clicked) byId(clicked.id === "rows" ? "heading" : "caption").scrollIntoView({ block: "nearest" });
});
addEventListener("resize", showAgain);
byId("search").addEventListener("input", update);
matchMedia("(prefers-color-scheme: dark)").addEventListener("change", showAgain);
document.addEventListener("click", ({ target }) => {
  const slot = target.closest(".unfold")?.closest("[id]");
  if (slot) {
    if (!unfolded.delete(slot.id)) unfolded.add(slot.id);
    showAgain();
  }
  const link = target.closest("tbody tr")?.querySelector("a");
  if (link && !target.closest("a") && getSelection().isCollapsed) {
    link.focus({ preventScroll: true });
    link.click();
  }
});
update();
