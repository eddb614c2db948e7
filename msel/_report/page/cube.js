// Look up and format a sweep's cells. They are listed problem by problem, and the last axis varies fastest.
"use strict";

// Escape a text, since Plotly reads texts as HTML, and anything between dollar signs as TeX.
function escaped(text) {
  return text.replace(/[&<>$]/g, (character) => `&#${character.charCodeAt(0)};`);
}

function shortened(text, limit) {
  return escaped(text.length <= limit ? text : `${text.slice(0, limit - 1)}…`);
}

function wrapped(text) {
  return (text.match(/.{1,60}(?:\s|$)|\S{60}/gs) ?? []).map(escaped).join("<br>");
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

// Tell whether the procedure with this index has a value in the column, in any problem.
function hasValues(sweep, column, index) {
  if (!(column in sweep.columns)) return false;
  const { values, codes } = sweep.columns[column];
  const isThisProcedure = (cell) => cell % sweep.procedures.length === index;
  return (codes.length ? codes.filter((_, cell) => isThisProcedure(cell)) : [0]).some((code) => values[code] !== null);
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

// Format a mean with its standard error, or a probability with its interval.
function estimate(sweep, column, cell) {
  const mean = value(sweep, column, cell);
  const text = mean.toLocaleString("en", { maximumSignificantDigits: 6 });
  if (`${column}_se` in sweep.columns) {
    const se = value(sweep, `${column}_se`, cell);
    return se ? `${text} ± ${Number(se.toPrecision(2))}` : text;
  }
  const [minus, plus] = margins(sweep, column, cell);
  const decimals = 1 + Math.ceil(-Math.log10(Math.max(minus, plus)));
  return `${text} (${Math.max(0, mean - minus).toFixed(decimals)} to ${(mean + plus).toFixed(decimals)})`;
}

const TUNED_TITLES = { setting_text: "tuned setting", achieved_text: "achieved there", conservatism_text: "conservatism" };

function tooltip(sweep, cell) {
  const lines = [`<b>${wrapped(sweep.procedures[cell % sweep.procedures.length].label)}</b>`];
  for (const [column, title] of Object.entries(sweep.measures)) {
    if (value(sweep, column, cell) !== null) lines.push(`${title} ${estimate(sweep, column, cell)}`);
  }
  const [exact, verdict] = [value(sweep, "pcs_exact", cell), value(sweep, "verdict", cell)];
  if (exact !== null) lines.push(`exact PCS ${exact}`);
  if (verdict) lines.push(`P* = ${value(sweep, "pstar", cell)}: ${verdict}`);
  for (const [column, title] of Object.entries(sweep.curves ? TUNED_TITLES : {})) {
    if (value(sweep, column, cell)) lines.push(wrapped(`${title}: ${value(sweep, column, cell)}`));
  }
  return [...lines, wrapped(value(sweep, "remarks", cell))].filter(Boolean).join("<br>");
}
