// Looking up a sweep's cells. They are listed problem by problem, with the last axis fastest.
"use strict";

// Plotly reads its texts as a kind of HTML, and what lies between dollar signs as TeX.
function plain(text) {
  return text.replace(/[&<>$]/g, (character) => `&#${character.charCodeAt(0)};`);
}

function shortened(text, most) {
  return plain(text.length <= most ? text : `${text.slice(0, most - 1)}…`);
}

function wrapped(text) {
  return (text.match(/.{1,60}(?:\s|$)|\S{60}/gs) ?? []).map(plain).join("<br>");
}

function axisNamed(sweep, name) {
  return sweep.axes.find((axis) => axis.name === name);
}

// The places of an axis's levels, in the order in which they are drawn.
function ordered(axis) {
  const places = axis.labels.map((_, place) => place);
  return axis.numbers ? places.sort((a, b) => axis.numbers[a] - axis.numbers[b]) : places;
}

// At most `most` items, evenly spaced, with both ends.
function spread(items, most) {
  if (items.length <= most) return items;
  const step = (items.length - 1) / (most - 1);
  return Array.from({ length: most }, (_, index) => items[Math.round(index * step)]);
}

function value(sweep, column, cell) {
  const { values, codes } = sweep.columns[column];
  return values[codes.length ? codes[cell] : 0];
}

function hasValues(sweep, column, place) {
  if (!(column in sweep.columns)) return false;
  const { values, codes } = sweep.columns[column];
  const isOwn = (cell) => cell % sweep.procedures.length === place;
  return (codes.length ? codes.filter((_, cell) => isOwn(cell)) : [0]).some((code) => values[code] !== null);
}

// The first cell of the problem at these places on the x and panel axes, and as chosen on the rest.
function firstCell(sweep, xPlace, panelPlace) {
  let problem = 0;
  for (const axis of sweep.axes) {
    const free = { [sweep.panels]: panelPlace, [sweep.x]: xPlace };
    problem = problem * axis.labels.length + (free[axis.name] ?? axis.chosen);
  }
  return problem * sweep.procedures.length;
}

// How far a cell's interval reaches below and above its value.
function margins(sweep, column, cell) {
  if (`${column}_se` in sweep.columns) return Array(2).fill(2 * value(sweep, `${column}_se`, cell));
  return [value(sweep, `${column}_minus`, cell), value(sweep, `${column}_plus`, cell)];
}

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

function describe(sweep, cell) {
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
