// Maps of the cheapest procedure, as published and at equal PCS, over the x and panel axes.
"use strict";

const NONE = { label: "all missed P*", colour: "#8d96a3" };
const BLANK = { label: "no value", colour: "#f5f7fa" };
const UNRANKED = { label: "all exceed P*", colour: "#c9d0da" };
const MOST_TICKS = 25;

// A colour of its own, since a crowded map has no room for a mark.
function unconfirmed({ label, colour }) {
  const paler = (channel) => Math.round(0.35 * parseInt(channel, 16) + 0.65 * 255).toString(16);
  return { label: `${label} † (unconfirmed)`, colour: colour.replace(/\w\w/g, paler) };
}

function publishedTile(sweep, first) {
  const cells = sweep.procedures.flatMap((each, place) => (each.competes ? [first + place] : []));
  const marked = (column) => cells.filter((cell) => value(sweep, column, cell));
  const [pcs, isUnsure] = ["achieved", "unconfirmed"].map((column) => (cell) => value(sweep, column, cell));
  const procedure = (cell) => sweep.procedures[cell - first];
  const joined = (some) => some.map((cell) => procedure(cell).label).join(" = ");
  const describeAll = (some) => some.slice(0, 4).map((cell) => describe(sweep, cell));
  const cheapest = marked("cheapest").sort((a, b) => isUnsure(a) - isUnsure(b) || pcs(b) - pcs(a));
  if (!cheapest.length) {
    const owner = marked("verdict").length ? NONE : BLANK;
    return { owner, text: (letters) => shortened(owner.label, letters), hover: () => describeAll(cells) };
  }
  const [best, fallback] = [cheapest[0], marked("fallback")];
  const named = (cell) => procedure(cell).label + (isUnsure(cell) ? " †" : "");
  return {
    owner: isUnsure(best) ? unconfirmed(procedure(best)) : procedure(best),
    text: (letters) =>
      shortened(cheapest.map(named).join(" = "), letters) +
      (fallback.length ? `<br>(${shortened(joined(fallback), letters - 2)})` : ""),
    hover: () => [wrapped(value(sweep, "choice", first)), ...describeAll([...cheapest, ...fallback])],
  };
}

function tunedTile(sweep, first) {
  const marked = (column) => sweep.procedures.flatMap((_, place) => (value(sweep, column, first + place) ? [place] : []));
  const [cheapest, close] = [marked("cheapest_tuned"), marked("as_cheap_tuned")];
  const joined = (places, sign) => places.map((place) => sweep.procedures[place].label).join(sign);
  const unranked = marked("overshoots");
  const owner = cheapest.length ? sweep.procedures[cheapest[0]] : unranked.length ? UNRANKED : BLANK;
  return {
    owner,
    text: (letters) =>
      shortened(joined(cheapest, " = ") || owner.label, letters) +
      (close.length ? `<br>${shortened(`≈ ${joined(close, ", ")}`, letters)}` : ""),
    hover: () => [...cheapest, ...close, ...unranked].slice(0, 3).map((place) => describe(sweep, first + place)),
  };
}

function mapAxis(axis) {
  if (!axis) return { visible: false };
  const places = ordered(axis);
  const tickvals = spread(places.map((_, index) => index), MOST_TICKS);
  return {
    title: { text: axis.title, font: FONT, standoff: 10 }, tickvals, automargin: true, ticks: "",
    ticktext: tickvals.map((index) => shortened(axis.labels[places[index]], 24)),
    showgrid: false, zeroline: false,
  };
}

function swatch(owner) {
  const [item, box] = [document.createElement("span"), document.createElement("i")];
  box.className = "swatch";
  box.style.background = owner.colour;
  item.append(box, owner.label);
  return item;
}

function drawMap(element, legend, sweep, tile) {
  const [across, down] = [axisNamed(sweep, sweep.x), axisNamed(sweep, sweep.panels)];
  const [columns, rows] = [ordered(across), down ? ordered(down) : [0]];
  const tiles = rows.map((row) => columns.map((column) => tile(sweep, firstCell(sweep, column, row))));
  const each = (read) => tiles.map((row) => row.map(read));
  const owners = [...new Map(tiles.flat().map(({ owner }) => [owner.label + owner.colour, owner])).values()];
  const place = ({ label, colour }) => owners.findIndex((owner) => owner.label === label && owner.colour === colour);
  const width = Math.min(element.parentElement.clientWidth, 200 + 220 * columns.length);
  const letters = Math.floor((width - 160) / columns.length / 7.5);
  const hasRoom = letters >= 6 && rows.length <= MOST_TICKS;
  const trace = {
    type: "heatmap", showscale: false, xgap: hasRoom ? 3 : 0, ygap: hasRoom ? 3 : 0,
    z: each((tile) => place(tile.owner)), zmin: -0.5, zmax: owners.length - 0.5,
    colorscale: owners.flatMap(({ colour }, index) =>
      [index, index + 1].map((edge) => [edge / owners.length, colour])),
    text: hasRoom ? each((tile) => tile.text(letters)) : undefined,
    texttemplate: hasRoom ? "%{text}" : "", textfont: { size: 13 },
    hovertext: each((tile) => tile.hover().join("<br><br>")), hoverinfo: "text",
    hoverlabel: { ...HOVER, font: FONT },
  };
  const layout = {
    font: FONT, width, height: 70 + Math.min(Math.max(42 * rows.length, down ? 130 : 0), 560), margin: { l: 70, r: 10, t: 15, b: 55 },
    xaxis: mapAxis(across), yaxis: { ...mapAxis(down), autorange: down?.numbers ? true : "reversed" },
  };
  legend.replaceChildren(...owners.map(swatch));
  Plotly.newPlot(element, [trace], layout, OPTIONS);
}
