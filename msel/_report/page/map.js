// Draw maps of the cheapest procedure, as published and at equal PCS, over the x and panel axes.
"use strict";

const ALL_MISSED = { label: "all missed P*", colour: "#8d96a3" };
const NO_VALUE = { label: "no value", colour: "#f5f7fa" };
const UNRANKED = { label: "all exceed P*", colour: "#c9d0da" };
const MAX_TICKS = 25;

// Return the category of an unconfirmed procedure. It gets a paler colour, since a crowded map has no room for text.
function unconfirmed({ label, colour }) {
  const paler = (channel) => Math.round(0.35 * parseInt(channel, 16) + 0.65 * 255).toString(16);
  return { label: `${label} † (unconfirmed)`, colour: colour.replace(/\w\w/g, paler) };
}

// Return the tile of the problem that starts at the cell `first`: its category (label and colour), text and tooltip.
function publishedTile(sweep, first) {
  const cells = sweep.procedures.flatMap((each, index) => (each.competes ? [first + index] : []));
  const marked = (column) => cells.filter((cell) => value(sweep, column, cell));
  const [pcs, isUnconfirmed] = ["achieved", "unconfirmed"].map((column) => (cell) => value(sweep, column, cell));
  const procedure = (cell) => sweep.procedures[cell - first];
  const joined = (items) => items.map((cell) => procedure(cell).label).join(" = ");
  const tooltips = (items) => items.slice(0, 4).map((cell) => tooltip(sweep, cell));
  const cheapest = marked("cheapest").sort((a, b) => isUnconfirmed(a) - isUnconfirmed(b) || pcs(b) - pcs(a));
  if (!cheapest.length) {
    const category = marked("verdict").length ? ALL_MISSED : NO_VALUE;
    return { category, text: (maxLength) => shortened(category.label, maxLength), hover: () => tooltips(cells) };
  }
  const [best, confirmed] = [cheapest[0], marked("cheapest_confirmed")];
  const named = (cell) => procedure(cell).label + (isUnconfirmed(cell) ? " †" : "");
  return {
    category: isUnconfirmed(best) ? unconfirmed(procedure(best)) : procedure(best),
    text: (maxLength) =>
      shortened(cheapest.map(named).join(" = "), maxLength) +
      (confirmed.length ? `<br>(${shortened(joined(confirmed), maxLength - 2)})` : ""),
    hover: () => [wrapped(value(sweep, "choice", first)), ...tooltips([...cheapest, ...confirmed])],
  };
}

// Return a tile as publishedTile does, but for the costs at equal PCS.
function tunedTile(sweep, first) {
  const marked = (column) => sweep.procedures.flatMap((_, index) => (value(sweep, column, first + index) ? [index] : []));
  const [cheapest, close] = [marked("cheapest_tuned"), marked("as_cheap_tuned")];
  const joined = (indices, sign) => indices.map((index) => sweep.procedures[index].label).join(sign);
  const unranked = marked("overshoots");
  const category = cheapest.length ? sweep.procedures[cheapest[0]] : unranked.length ? UNRANKED : NO_VALUE;
  return {
    category,
    text: (maxLength) =>
      shortened(joined(cheapest, " = ") || category.label, maxLength) +
      (close.length ? `<br>${shortened(`≈ ${joined(close, ", ")}`, maxLength)}` : ""),
    hover: () => [...cheapest, ...close, ...unranked].slice(0, 3).map((index) => tooltip(sweep, first + index)),
  };
}

function mapAxis(axis) {
  if (!axis) return { visible: false };
  const indices = sortedIndices(axis);
  const tickvals = evenlySpaced(indices.map((_, index) => index), MAX_TICKS);
  return {
    title: { text: axis.title, font: FONT, standoff: 10 }, tickvals, automargin: true, ticks: "",
    ticktext: tickvals.map((index) => shortened(axis.labels[indices[index]], 24)),
    showgrid: false, zeroline: false,
  };
}

function swatch(category) {
  const [item, box] = [document.createElement("span"), document.createElement("i")];
  box.className = "swatch";
  box.style.background = category.colour;
  item.append(box, category.label);
  return item;
}

function drawMap(element, legend, sweep, tile) {
  const [across, down] = [axisNamed(sweep, sweep.x), axisNamed(sweep, sweep.panels)];
  const [columns, rows] = [sortedIndices(across), down ? sortedIndices(down) : [0]];
  const tiles = rows.map((row) => columns.map((column) => tile(sweep, firstCell(sweep, column, row))));
  const each = (read) => tiles.map((row) => row.map(read));
  const categories = [...new Map(tiles.flat().map(({ category }) => [category.label + category.colour, category])).values()];
  const categoryIndex = ({ label, colour }) => categories.findIndex((category) => category.label === label && category.colour === colour);
  const width = Math.min(element.parentElement.clientWidth, 200 + 220 * columns.length);
  const maxLength = Math.floor((width - 160) / columns.length / 7.5);
  const hasRoom = maxLength >= 6 && rows.length <= MAX_TICKS;
  const trace = {
    type: "heatmap", showscale: false, xgap: hasRoom ? 3 : 0, ygap: hasRoom ? 3 : 0,
    z: each((tile) => categoryIndex(tile.category)), zmin: -0.5, zmax: categories.length - 0.5,
    colorscale: categories.flatMap(({ colour }, index) =>
      [index, index + 1].map((edge) => [edge / categories.length, colour])),
    text: hasRoom ? each((tile) => tile.text(maxLength)) : undefined,
    texttemplate: hasRoom ? "%{text}" : "", textfont: { size: 13 },
    hovertext: each((tile) => tile.hover().join("<br><br>")), hoverinfo: "text",
    hoverlabel: { ...HOVER, font: FONT },
  };
  const layout = {
    font: FONT, width, height: 70 + Math.min(Math.max(42 * rows.length, down ? 130 : 0), 560), margin: { l: 70, r: 10, t: 15, b: 55 },
    xaxis: mapAxis(across), yaxis: { ...mapAxis(down), autorange: down?.numbers ? true : "reversed" },
  };
  legend.replaceChildren(...categories.map(swatch));
  Plotly.newPlot(element, [trace], layout, OPTIONS);
}
