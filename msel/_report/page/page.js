// Build the controls, and redraw the page when one of them changes.
"use strict";

const MAX_REMARKS = 30;
const SWEEPS = JSON.parse(document.getElementById("sweeps").textContent);
const MAPS = { map: publishedTile, tuned_map: tunedTile };
let current = SWEEPS.find((sweep) => sweep.curves) ?? SWEEPS[0];

// Return a list that holds one drop-down menu, or nothing if there is only one choice.
function control(id, title, labels, chosen, choose) {
  const [label, select] = [document.createElement("label"), document.createElement("select")];
  select.id = `choose-${id}`;
  labels.forEach((text, index) => select.add(new Option(text, index, false, index === chosen)));
  select.addEventListener("change", () => {
    choose(select.selectedIndex);
    draw();
    document.getElementById(select.id).focus({ preventScroll: true });
  });
  label.append(title, select);
  return labels.length > 1 ? [label] : [];
}

function controls(sweep) {
  const varied = sweep.axes.filter((axis) => axis.labels.length > 1).map((axis) => axis.name);
  const others = [null, ...varied.filter((name) => name !== sweep.x)];
  const filters = sweep.axes.filter((axis) => (axis.name !== sweep.x || sweep.curves) && axis.name !== sweep.panels);
  const title = (axis) => (axis.name === sweep.x ? `${axis.name}, for the curves` : axis.name);
  return [
    control("sweep", "sweep", SWEEPS.map((each) => each.name), SWEEPS.indexOf(sweep), (index) => {
      current = SWEEPS[index];
    }),
    control("x", "x axis", varied, varied.indexOf(sweep.x), (index) => {
      if (varied[index] === sweep.panels) sweep.panels = sweep.x;
      sweep.x = varied[index];
    }),
    control("panels", "panels", others.map((name) => name ?? "none"), others.indexOf(sweep.panels), (index) => {
      sweep.panels = others[index];
    }),
    ...filters.map((axis) => control(axis.name, title(axis), axis.labels, axis.chosen, (index) => {
      axis.chosen = index;
    })),
  ].flat();
}

function describeView(sweep) {
  const single = sweep.axes.filter((axis) => axis.labels.length === 1);
  const levels = axisNamed(sweep, sweep.panels)?.labels.length;
  const sentences = [
    single.length && `Throughout, ${single.map((axis) => `${axis.name} = ${axis.labels[0]}`).join(", ")}.`,
    levels > MAX_PANELS &&
      `Panels show ${MAX_PANELS} of the ${levels} values of ${sweep.panels}; set panels to none to pick any.`,
  ];
  document.getElementById("abridged").textContent = sentences.filter(Boolean).join(" ");
}

function listRemarks(sweep) {
  const counts = new Map();
  for (const panel of panelIndices(sweep)) {
    for (const index of sortedIndices(axisNamed(sweep, sweep.x))) {
      sweep.procedures.forEach((procedure, offset) => {
        const remark = value(sweep, "remarks", firstCell(sweep, index, panel) + offset);
        const text = `${procedure.label}, ${remark}`;
        if (remark) counts.set(text, (counts.get(text) ?? 0) + 1);
      });
    }
  }
  const lines = [...counts].map(([text, cells]) => `${text} (${cells} ${cells > 1 ? "cells" : "cell"})`);
  if (lines.length > MAX_REMARKS) {
    lines.splice(MAX_REMARKS, Infinity, `and ${lines.length - MAX_REMARKS} more, in summary.csv`);
  }
  const remarks = document.getElementById("remarks");
  remarks.hidden = !lines.length;
  remarks.querySelector("summary").textContent = `Remarks on the cells in these charts (${counts.size})`;
  const items = lines.map((textContent) => Object.assign(document.createElement("li"), { textContent }));
  remarks.querySelector("ul").replaceChildren(...items);
}

// Return the indices of the procedures in a chart. PCS and E(N) are charted even without values, to say so.
function proceduresIn(sweep, chart) {
  const isIncluded = (procedure, index) => {
    if (chart.isCurve) return procedure.competes && hasCurve(sweep, chart.measure, index);
    if (chart.overlay) return procedure.checked;
    return procedure.compared && (["pcs", "en"].includes(chart.measure) || hasValues(sweep, chart.measure, index));
  };
  return sweep.procedures.flatMap((procedure, index) => (isIncluded(procedure, index) ? [index] : []));
}

function draw() {
  const sweep = current;
  document.getElementById("controls").replaceChildren(...controls(sweep));
  describeView(sweep);
  for (const [id, chart] of Object.entries(DESCRIPTION.charts)) {
    const figure = document.getElementById(id);
    const procedures = proceduresIn(sweep, chart);
    figure.hidden = !procedures.length;
    if (!figure.hidden) drawChart(figure.querySelector(".plot"), sweep, { ...chart, procedures });
  }
  for (const [id, tile] of Object.entries(MAPS)) {
    const map = document.getElementById(id);
    map.hidden = !sweep.procedures.some((each) => each.competes) || (tile === tunedTile && !sweep.curves);
    if (!map.hidden) drawMap(map.querySelector(".plot"), map.querySelector(".legend"), sweep, tile);
  }
  listRemarks(sweep);
}

let pending;
window.addEventListener("resize", () => {
  clearTimeout(pending);
  pending = setTimeout(draw, 200);
});
draw();
