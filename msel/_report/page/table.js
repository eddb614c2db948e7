// The table of all cells, which can be filtered and sorted. It shows one page at a time.
"use strict";

const PAGE_SIZE = 50;
const VERDICTS = ["met", "too close to call", "missed", "no value"];

// Return the index on an axis of the problem that a cell belongs to.
function levelOf(sweep, axis, cell) {
  let stride = sweep.procedures.length;
  for (let position = sweep.axes.length - 1; sweep.axes[position] !== axis; position--) stride *= sweep.axes[position].labels.length;
  return Math.floor(cell / stride) % axis.labels.length;
}

function margin(sweep, cell) {
  const achieved = value(sweep, "achieved", cell);
  return achieved === null ? null : achieved - value(sweep, "pstar", cell);
}

// Return the table's columns. Each has a name, a title, a key to sort by and a text; and `labels` if it can filter.
function cellColumns(sweep) {
  const plain = (name, title) => ({ name, title, text: (cell) => String(value(sweep, name, cell) ?? ""), key: (cell) => value(sweep, name, cell) });
  const byLevel = (name, labels, level, key = level) => ({ name, title: name, labels, level, key, text: (cell) => labels[level(cell)] });
  const verdict = (cell) => VERDICTS.findIndex((word) => (value(sweep, "verdict", cell) || "no value").startsWith(word));
  const hasAny = (column) => sweep.columns[column.name]?.values.some((each) => each !== null && each !== "");
  return [
    byLevel("procedure", sweep.procedures.map((each) => each.label), (cell) => cell % sweep.procedures.length),
    ...sweep.axes.filter((axis) => axis.labels.length > 1).map((axis) => {
      const level = (cell) => levelOf(sweep, axis, cell);
      return byLevel(axis.name, axis.labels, level, (cell) => axis.numbers?.[level(cell)] ?? level(cell));
    }),
    ...Object.entries(sweep.measures).map(([name, title]) => ({ ...plain(name, title), text: (cell) => estimate(sweep, name, cell) })),
    ...[plain("pcs_exact", "exact PCS"), ...Object.entries(TUNED_TITLES).map((each) => plain(...each))].filter(hasAny),
    { name: "margin", title: "above P*", key: (cell) => margin(sweep, cell), text: (cell) => margin(sweep, cell)?.toFixed(4) ?? "" },
    { ...byLevel("verdict", VERDICTS, verdict), text: (cell) => value(sweep, "verdict", cell) || "no value" },
    ...[plain("remarks", "remarks")].filter(hasAny),
  ];
}

function filteredAndSorted(sweep, columns) {
  const count = sweep.axes.reduce((product, axis) => product * axis.labels.length, sweep.procedures.length);
  let cells = Array.from({ length: count }, (_, cell) => cell);
  for (const { name, labels, level } of columns) {
    const wanted = labels?.indexOf(choices.get(`only.${name}`));
    if (wanted >= 0) cells = cells.filter((cell) => level(cell) === wanted);
  }
  const column = columns.find(({ name }) => name === choices.get("sort"));
  if (!column) return cells;
  const [keys, sign] = [new Array(count), choices.has("descending") ? -1 : 1];
  for (const cell of cells) keys[cell] = column.key(cell);
  return cells.sort((a, b) => (keys[a] === null) - (keys[b] === null) || sign * ((keys[a] > keys[b]) - (keys[a] < keys[b])));
}

// List the cells of one problem.
function listProblem(sweep, first) {
  const only = sweep.axes.map((axis) => [`only.${axis.name}`, axis.labels[levelOf(sweep, axis, first)]]);
  choose({ ...Object.fromEntries(only), "only.procedure": null, "only.verdict": null, page: null });
  goTo("cells");
}

// Move the charts to the slice that holds a cell.
function chartCell(sweep, cell) {
  choose(Object.fromEntries(sweep.axes.map((axis) => [`at.${axis.name}`, axis.labels[levelOf(sweep, axis, cell)]])));
  goTo("pcs");
}

function headerCell({ name, title }) {
  const [isSorted, isDescending] = [choices.get("sort") === name, choices.has("descending")];
  const onclick = () => choose({ sort: name, descending: isSorted && !isDescending ? "1" : null, page: null });
  const ariaSort = isSorted ? (isDescending ? "descending" : "ascending") : "none";
  return create("th", { scope: "col", ariaSort }, create("button", { type: "button", id: `sort-${name}`, onclick }, title));
}

function cellRow(sweep, [first, ...others], cell) {
  const button = create("button", { type: "button", id: `cell-${cell}`, title: "Show in the charts", onclick: () => chartCell(sweep, cell) },
    swatch(sweep.procedures[first.level(cell)].colour), first.text(cell));
  const className = (name) => (name === "remarks" ? "prose" : name === "verdict" && isMissed(sweep, cell) ? "alarm" : "");
  return create("tr", {}, create("td", {}, button), ...others.map(({ name, text }) => create("td", { className: className(name) }, text(cell))));
}

function drawTable(sweep) {
  const columns = cellColumns(sweep);
  const cells = filteredAndSorted(sweep, columns);
  const pages = Math.max(1, Math.ceil(cells.length / PAGE_SIZE));
  const page = Math.min(pages, Math.max(1, parseInt(choices.get("page")) || 1));
  const shown = cells.slice((page - 1) * PAGE_SIZE, page * PAGE_SIZE);
  document.getElementById("filters").replaceChildren(...columns.filter(({ labels }) => labels?.length > 1).flatMap(({ name, labels }) =>
    menu(`only-${name}`, name, ["any", ...labels], 1 + labels.indexOf(choices.get(`only.${name}`)),
      (index) => choose({ [`only.${name}`]: labels[index - 1], page: null }))));
  document.getElementById("cell-table").replaceChildren(
    create("thead", {}, create("tr", {}, ...columns.map(headerCell))),
    create("tbody", {}, ...shown.map((cell) => cellRow(sweep, columns, cell))),
  );
  const total = `${cells.length.toLocaleString("en")} ${cells.length === 1 ? "cell" : "cells"}`;
  document.getElementById("cell-count").textContent = pages > 1 ? `${total}; page ${page} of ${pages.toLocaleString("en")}.` : `${total}.`;
  for (const [id, target] of [["previous", page - 1], ["next", page + 1]]) {
    Object.assign(document.getElementById(id), { hidden: pages === 1, onclick: () => choose({ page: Math.min(pages, Math.max(1, target)) }) });
  }
}
