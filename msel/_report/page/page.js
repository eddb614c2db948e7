// Build the controls, and redraw the page when a choice changes.
"use strict";

const PRINT_WIDTH = 700; // pixels, which fit on Letter and on A4
let drawn = null; // all that the charts on the page depend on

function controls(sweep) {
  const varied = sweep.axes.filter((axis) => axis.labels.length > 1).map((axis) => axis.name);
  const others = ["none", ...varied.filter((name) => name !== sweep.x)];
  const title = (axis) => (axis.name === sweep.x ? `${axis.name}, for the curves` : axis.name);
  return [
    menu("choose-x", "x axis", varied, varied.indexOf(sweep.x), (index) =>
      choose({ x: varied[index], panels: varied[index] === sweep.panels ? sweep.x : (sweep.panels ?? "none") })),
    menu("choose-panels", "panels", others, others.indexOf(sweep.panels ?? "none"), (index) => choose({ panels: others[index] })),
    ...sweep.axes.filter((axis) => (axis.name !== sweep.x || sweep.curves) && axis.name !== sweep.panels).map((axis) =>
      menu(`choose-at-${axis.name}`, title(axis), axis.labels, axis.chosen, (index) => choose({ [`at.${axis.name}`]: axis.labels[index] }))),
  ].flat();
}

function checkboxes(sweep) {
  return sweep.procedures.map(({ label, colour }, index) => {
    const checked = !sweep.hidden.has(label);
    const onchange = () => choose({ hide: checked ? [...sweep.hidden, label] : [...sweep.hidden].filter((each) => each !== label) });
    return create("label", {}, create("input", { type: "checkbox", id: `show-${index}`, checked, onchange }), " ", swatch(colour), label);
  });
}

// Describe the axes that a chart holds at one value.
function heldFixed(sweep, chart) {
  const free = [sweep.panels, !chart.isCurve && sweep.x];
  return sweep.axes.filter((axis) => !free.includes(axis.name)).map((axis) => `${axis.name} = ${axis.labels[axis.chosen]}`).join(", ");
}

function describeView(sweep) {
  const levels = axisNamed(sweep, sweep.panels)?.labels.length;
  const sentences = [
    heldFixed(sweep, {}) && `The charts show one slice of ${sweep.name}: ${heldFixed(sweep, {})}.`,
    levels > MAX_PANELS && `Panels show ${MAX_PANELS} of the ${levels} values of ${sweep.panels}; set panels to none to pick any.`,
  ];
  document.getElementById("abridged").textContent = sentences.filter(Boolean).join(" ");
}

// Return a chart's description, with the indices of the procedures that it has and of those that are not hidden.
function chartOf(sweep, id) {
  const all = sweep.procedures.flatMap((procedure, index) => (procedure.charts.includes(id) ? [index] : []));
  const procedures = all.filter((index) => !sweep.hidden.has(sweep.procedures[index].label));
  return { ...DESCRIPTION.charts[id], isEmpty: !all.length, procedures };
}

function drawCharts(sweep) {
  const width = document.getElementById("charts").clientWidth;
  const view = JSON.stringify([sweep.name, sweep.x, sweep.panels, sweep.axes.map((axis) => axis.chosen), [...sweep.hidden], width]);
  if (view === drawn) return;
  drawn = view;
  for (const id of Object.keys(DESCRIPTION.charts)) {
    const [figure, chart] = [document.getElementById(id), chartOf(sweep, id)];
    figure.hidden = chart.isEmpty;
    if (figure.hidden) continue;
    const { data, layout } = plotlyFigure(sweep, chart, width);
    figure.style.setProperty("--print-scale", Math.min(1, PRINT_WIDTH / layout.width));
    figure.querySelector(".key").replaceChildren(...chart.procedures.map((index) => sweep.procedures[index])
      .map(({ label, colour }) => create("span", {}, swatch(colour), label)));
    Plotly.newPlot(figure.querySelector(".plot"), data, layout, OPTIONS);
  }
  for (const [id, isTuned] of [["map", false], ["tuned_map", true]]) {
    const map = document.getElementById(id);
    map.hidden = !sweep.procedures.some((each) => each.competes) || (isTuned && !sweep.curves);
    if (!map.hidden) drawMap(map.querySelector("table"), sweep, isTuned);
  }
}

// Save a chart with all that is needed to read it: its title, its settings, its caption and a key.
function saveChart(id) {
  const sweep = currentSweep();
  const chart = chartOf(sweep, id);
  const { data, layout } = plotlyFigure(sweep, chart, 1100);
  const settings = [`Sweep ${sweep.name}`, heldFixed(sweep, chart)].filter(Boolean).join(": ");
  const subtitle = [settings, chart.caption].map((text) => wrapped(text, 120)).join("<br>");
  const top = 70 + 18 * subtitle.split("<br>").length;
  Object.assign(layout, {
    title: { text: escaped(chart.heading), subtitle: { text: subtitle }, x: 0.01, y: 1, yanchor: "top", pad: { t: 25 } },
    margin: { ...layout.margin, t: top }, showlegend: true,
  });
  const filename = `${sweep.name} ${chart.heading} ${heldFixed(sweep, chart)}`.replace(/[^\p{L}\p{N}.]+/gu, "-").replace(/-$/, "").slice(0, 120);
  Plotly.downloadImage({ data, layout }, { format: "svg", filename, width: Math.max(950, layout.width + 150), height: layout.height + top });
}

function goTo(id) {
  const target = document.getElementById(id);
  if (!target) return;
  target.tabIndex = -1;
  target.style.scrollMarginTop = `${id === "pcs" ? document.getElementById("toolbar").offsetHeight : 0}px`;
  target.focus({ preventScroll: true });
  target.scrollIntoView();
}

// Run a function that replaces controls, and give the focus back to the one that had it.
function keepingFocus(redraw) {
  const { id } = document.activeElement;
  redraw();
  if (id) document.getElementById(id)?.focus({ preventScroll: true });
}

function render() {
  const sweep = currentSweep();
  for (const element of document.querySelectorAll("[data-sweep]")) {
    const isCurrent = element.dataset.sweep === sweep.name;
    if (element.matches("a")) element.ariaCurrent = isCurrent ? "page" : null;
    else element.classList.toggle("elsewhere", !isCurrent);
  }
  keepingFocus(() => {
    document.getElementById("controls").replaceChildren(...controls(sweep));
    document.getElementById("shown").replaceChildren(...checkboxes(sweep));
    describeView(sweep);
    drawCharts(sweep);
    drawTable(sweep);
  });
}

function followAddress() {
  choices = new URLSearchParams(location.hash.slice(1));
  render();
  goTo(choices.get("at"));
}

let pending;
let closedDetails = [];
window.addEventListener("resize", () => {
  clearTimeout(pending);
  pending = setTimeout(() => keepingFocus(() => drawCharts(currentSweep())), 200);
});
window.addEventListener("hashchange", followAddress);
window.addEventListener("beforeprint", () => {
  closedDetails = [...document.querySelectorAll("details:not([open])")];
  for (const details of closedDetails) details.open = true;
});
window.addEventListener("afterprint", () => {
  for (const details of closedDetails) details.open = false;
});
for (const button of document.querySelectorAll("[data-at]")) button.onclick = () => goTo(button.dataset.at);
for (const button of document.querySelectorAll("[data-chart]")) button.onclick = () => saveChart(button.dataset.chart);
followAddress();
