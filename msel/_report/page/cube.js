// Look up and format a sweep's cells. They are listed problem by problem, and the last axis varies fastest.
"use strict";

// Escape a text, since Plotly reads texts as HTML, and anything between dollar signs as TeX.
function escaped(text) {
  return text.replace(/[&<>$]/g, (character) => `&#${character.charCodeAt(0)};`);
}

function shortened(text, limit) {
  return escaped(text.length <= limit ? text : `${text.slice(0, limit - 1)}…`);
}

function wrapped(text, width = 60) {
  return (text.match(new RegExp(`.{1,${width}}(?:\\s|$)|\\S{${width}}`, "gs")) ?? []).map(escaped).join("<br>");
}

function axisNamed(sweep, name) {
  return sweep.axes.find((axis) => axis.name === name);
}

// Return the indices of an axis's values, in the order in which they are drawn.
function sortedIndices(axis) {
  const indices = axis.labels.map((_, index) => index);
  return axis.numbers ? indices.sort((a, b) => axis.numbers[a] - axis.numbers[b]) : indices;
}

// Return at most `limit` evenly spaced items, including the first and the last.
function evenlySpaced(items, limit) {
  if (items.length <= limit) return items;
  const step = (items.length - 1) / (limit - 1);
  return Array.from({ length: limit }, (_, index) => items[Math.round(index * step)]);
}

function value(sweep, column, cell) {
  const { values, codes } = sweep.columns[column];
  return values[codes.length ? codes[cell] : 0];
}

function isMissed(sweep, cell) {
  return value(sweep, "verdict", cell).startsWith("missed");
}

// Return the first cell of the problem at these indices on the x and panel axes. The controls set the other axes.
function firstCell(sweep, xIndex, panelIndex) {
  let problem = 0;
  for (const axis of sweep.axes) {
    const free = { [sweep.panels]: panelIndex, [sweep.x]: xIndex };
    problem = problem * axis.labels.length + (free[axis.name] ?? axis.chosen);
  }
  return problem * sweep.procedures.length;
}

// Return how far a cell's error bar reaches below and above its value.
function margins(sweep, column, cell) {
  return [value(sweep, `${column}_minus`, cell), value(sweep, `${column}_plus`, cell)];
}

// Format a value with the ends of its error bar; empty if there is no value.
function estimate(sweep, column, cell) {
  const mean = value(sweep, column, cell);
  if (mean === null) return "";
  const [minus, plus] = margins(sweep, column, cell);
  if (!minus && !plus) return mean.toLocaleString("en", { maximumSignificantDigits: 7 });
  const digits = Math.min(20, Math.max(0, 1 + Math.ceil(-Math.log10(Math.max(minus, plus)))));
  const text = (number) => number.toLocaleString("en", { minimumFractionDigits: digits, maximumFractionDigits: digits });
  return `${text(mean)} (${text(Math.max(0, mean - minus))} to ${text(mean + plus)})`;
}

function measureLine(sweep, column, cell) {
  const text = estimate(sweep, column, cell);
  return text && `${sweep.procedures[cell % sweep.procedures.length].label}: ${text}${isMissed(sweep, cell) ? ", missed P*" : ""}`;
}

const TUNED_TITLES = { setting_text: "tuned setting", achieved_text: "achieved there", conservatism_text: "conservatism" };
const MAX_OTHERS = 10;

// Markers can hide each other, so a tooltip gives the measure for the other procedures too, the nearest first.
function tooltip(sweep, chart, cell) {
  const first = cell - (cell % sweep.procedures.length);
  const distance = (other) => Math.abs(value(sweep, chart.measure, other) - value(sweep, chart.measure, cell));
  const others = chart.procedures.map((index) => first + index).filter((other) => other !== cell).sort((a, b) => distance(a) - distance(b));
  const [exact, verdict] = [value(sweep, "pcs_exact", cell), value(sweep, "verdict", cell)];
  const details = [
    exact !== null && `exact PCS ${exact}`,
    verdict && `P* = ${value(sweep, "pstar", cell)}: ${verdict}`,
    ...Object.entries(sweep.curves ? TUNED_TITLES : {}).map(([column, title]) => value(sweep, column, cell) && `${title}: ${value(sweep, column, cell)}`),
    value(sweep, "remarks", cell),
    ...others.slice(0, MAX_OTHERS).map((other) => measureLine(sweep, chart.measure, other)),
  ];
  const lines = details.filter(Boolean).map((text) => wrapped(text));
  return [escaped(`${chart.title} (${chart.interval})`), `<b>${wrapped(measureLine(sweep, chart.measure, cell))}</b>`, ...lines].join("<br>");
}
