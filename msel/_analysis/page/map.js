// The map of the cheapest procedure that met P*, over the x and panel axes.
"use strict";

const NONE = { label: "none met P*", colour: "#8d96a3" };
const UNSURE = { label: "too close to call", colour: "#d5dae0" };
const BLANK = { label: "no value", colour: "#f5f7fa" };
const MOST_TICKS = 25;

function tile(sweep, first) {
  const cells = sweep.procedures.flatMap((each, place) => (each.competes ? [first + place] : []));
  const marked = (column) => cells.filter((cell) => value(sweep, column, cell));
  const pcs = (cell) => value(sweep, "pcs", cell);
  const cheapest = marked("cheapest").sort((a, b) => pcs(b) - pcs(a));
  const contenders = marked("contender");
  const chosen = cheapest.map((cell) => sweep.procedures[cell - first]);
  if (!chosen.length) chosen.push(contenders.length ? UNSURE : marked("verdict").length ? NONE : BLANK);
  const shown = [...cheapest, ...contenders];
  return {
    owner: chosen[0],
    names: chosen.map((each) => each.label).join(" = "),
    mark: cheapest.length && contenders.length ? " †" : "",
    hover: () => (shown.length ? shown : cells).slice(0, 4).map((cell) => describe(sweep, cell)),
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

function drawMap(element, legend, sweep) {
  const [across, down] = [axisNamed(sweep, sweep.x), axisNamed(sweep, sweep.panels)];
  const [columns, rows] = [ordered(across), down ? ordered(down) : [0]];
  const tiles = rows.map((row) => columns.map((column) => tile(sweep, firstCell(sweep, column, row))));
  const each = (read) => tiles.map((row) => row.map(read));
  const owners = [...new Set(each((tile) => tile.owner).flat())];
  const width = Math.min(element.parentElement.clientWidth, 200 + 220 * columns.length);
  const letters = Math.floor((width - 160) / columns.length / 7.5);
  const hasRoom = letters >= 6 && rows.length <= MOST_TICKS;
  const trace = {
    type: "heatmap", showscale: false, xgap: hasRoom ? 3 : 0, ygap: hasRoom ? 3 : 0,
    z: each((tile) => owners.indexOf(tile.owner)), zmin: -0.5, zmax: owners.length - 0.5,
    colorscale: owners.flatMap(({ colour }, index) =>
      [index, index + 1].map((edge) => [edge / owners.length, colour])),
    text: hasRoom ? each((tile) => shortened(tile.names, letters - tile.mark.length) + tile.mark) : undefined,
    texttemplate: hasRoom ? "%{text}" : "", textfont: { size: 13 },
    hovertext: each((tile) => tile.hover().join("<br><br>")), hoverinfo: "text",
    hoverlabel: { bgcolor: "white", font: FONT, align: "left" },
  };
  const layout = {
    font: FONT, width, height: 70 + Math.min(Math.max(42 * rows.length, down ? 130 : 0), 560), margin: { l: 70, r: 10, t: 15, b: 55 },
    xaxis: mapAxis(across), yaxis: { ...mapAxis(down), autorange: down?.numbers ? true : "reversed" },
  };
  legend.replaceChildren(...owners.map(swatch));
  Plotly.newPlot(element, [trace], layout, OPTIONS);
}
