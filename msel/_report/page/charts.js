// One quantity against the x axis: a line for each procedure, and a panel for each level.
"use strict";

const MOST_PANELS = 12;
const MOST_MARKERS = 40;
const LOG_RATIO = 20;
const HOVER = { bgcolor: "white", align: "left" };
const GREY = "#5a6472";
const FONT = { family: "system-ui, sans-serif", size: 12, color: "#1d2530" };
const X_AXIS = { showgrid: false, zeroline: false, linecolor: GREY, ticks: "outside", automargin: true };
const OPTIONS = {
  displaylogo: false,
  modeBarButtons: [["toImage", "resetScale2d"]],
  toImageButtonOptions: { format: "svg" },
};

function panelPlaces(sweep) {
  return sweep.panels ? spread(ordered(axisNamed(sweep, sweep.panels)), MOST_PANELS) : [0];
}

function spansDecades(values, ratio = LOG_RATIO) {
  const present = values.filter((each) => each !== null);
  const least = present.reduce((a, b) => Math.min(a, b), Infinity);
  return least > 0 && present.some((each) => each > ratio * least);
}

function band(x, y, minus, plus, colour) {
  const present = x.map((_, index) => index).filter((index) => y[index] !== null);
  const outline = [...present, ...[...present].reverse()];
  return {
    x: outline.map((index) => x[index]),
    y: outline.map((index, step) => y[index] + (step < present.length ? plus[index] : -minus[index])),
    mode: "none", fill: "toself", fillcolor: `${colour}33`, hoverinfo: "skip",
  };
}

function procedureTraces(sweep, chart, place, x, firsts) {
  const procedure = sweep.procedures[place];
  const axis = axisNamed(sweep, sweep.x);
  const cells = firsts.map((first) => first + place);
  const read = (column) => cells.map((cell) => value(sweep, column, cell));
  const y = read(chart.column);
  const [minus, plus] = [0, 1].map((side) => cells.map((cell) => margins(sweep, chart.column, cell)[side]));
  const isDense = x.length > MOST_MARKERS;
  const color = procedure.colour;
  const labels = ordered(axis).map((level) => wrapped(`${axis.name} = ${axis.labels[level]}`));
  const line = {
    x, y, name: shortened(procedure.label, 40), showlegend: true,
    mode: axis.numbers ? "lines+markers" : "markers",
    // The first is drawn larger, so that it stays in sight when another lies on it.
    line: { color, width: place ? 1.6 : 3, dash: procedure.dash },
    marker: {
      symbol: procedure.symbol, size: isDense ? 3 : place ? 7 : 10, line: { color, width: 1.2 },
      color: read("outside").map((outside) => (outside ? "white" : color)),
    },
    error_y: { array: plus, arrayminus: minus, symmetric: false, visible: !isDense, color, thickness: 1.2, width: 0 },
    hoverinfo: "text", hoverlabel: { ...HOVER, bordercolor: color, font: FONT },
    hovertext: cells.map((cell, index) => `${describe(sweep, cell)}<br>${labels[index]}`),
  };
  const traces = isDense ? [band(x, y, minus, plus, color), line] : [line];
  if (chart.limit) {
    traces.push({
      x, y: read(chart.limit), mode: "lines+markers", hoverinfo: "y",
      line: { color, width: 1.5, dash: "dot" }, marker: { symbol: "line-ew-open", size: isDense ? 1 : 9 },
    });
  }
  return traces.map((trace) => ({ showlegend: false, legendgroup: String(place), ...trace }));
}

function xAxis(axis, x) {
  const ticktext = ordered(axis).map((place) => shortened(axis.labels[place], 16));
  if (!axis.numbers) return { ...X_AXIS, tickvals: x, ticktext, range: [-0.5, x.length - 0.5] };
  const type = axis.geometric ? "log" : "linear";
  const drawn = type === "log" ? x.map(Math.log10) : x;
  const [low, high] = [drawn[0], drawn.at(-1)];
  const hasRoom = x.length <= 6 && drawn.slice(1).every((each, index) => each - drawn[index] >= (high - low) / 9);
  const ticks = hasRoom ? { tickvals: x, ticktext } : { nticks: 6, dtick: type === "log" ? 1 : undefined };
  const margin = (high - low) / 14 || 1;
  return { ...X_AXIS, ...ticks, type, range: [low - margin, high + margin] };
}

function note(text, suffix, y, yanchor) {
  const [xref, yref] = [`x${suffix} domain`, `y${suffix} domain`];
  return { text, xref, yref, x: 0.5, y, yanchor, showarrow: false };
}

// One panel's traces and x axis, and the values that it shows.
function linePanel(sweep, chart, panelPlace) {
  const axis = axisNamed(sweep, sweep.x);
  const places = ordered(axis);
  const x = places.map((place) => axis.numbers?.[place] ?? place);
  const firsts = places.map((place) => firstCell(sweep, place, panelPlace));
  const traces = chart.places.flatMap((place, index) => {
    // On an axis of names, procedures stand side by side.
    const shift = axis.numbers ? 0 : ((index + 0.5) / chart.places.length - 0.5) / 2;
    return procedureTraces(sweep, chart, place, x.map((each) => each + shift), firsts);
  });
  const values = traces.filter((trace) => trace.showlegend).flatMap((trace) => trace.y);
  if (chart.nominal) {
    const y = firsts.map((first) => value(sweep, "pstar", first));
    const ends = x.length > 1 && axis.numbers ? { x, y } : { x: [x[0] - 1, x.at(-1) + 1], y: [y[0], y[0]] };
    const line = { color: GREY, width: 1.2, dash: "dash" };
    traces.unshift({ ...ends, mode: "lines", line, hoverinfo: "skip", showlegend: false });
  }
  return { traces, values, xaxis: xAxis(axis, x), xTitle: axis.title };
}

function addPanel(figure, sweep, chart, panelPlace, suffix) {
  const { traces, values, xaxis, xTitle } = (chart.panel ?? linePanel)(sweep, chart, panelPlace);
  figure.layout[`xaxis${suffix}`] = { ...xaxis, title: { text: xTitle, font: FONT, standoff: 6 } };
  for (const trace of traces) {
    const showlegend = trace.showlegend && !suffix;
    figure.data.push({ ...trace, showlegend, xaxis: `x${suffix}`, yaxis: `y${suffix}` });
  }
  if (sweep.panels) {
    const title = axisNamed(sweep, sweep.panels).panels[panelPlace];
    figure.layout.annotations.push(note(`<b>${shortened(title, 24)}</b>`, suffix, 1, "bottom"));
  }
  if (values.every((each) => each === null)) {
    figure.layout.annotations.push(note(chart.empty ?? "no value", suffix, 0.6, "middle"));
  }
  return values;
}

function drawChart(element, sweep, chart) {
  const panels = panelPlaces(sweep);
  const room = Math.max(1, Math.floor(element.parentElement.clientWidth / (chart.panelWidth ?? 190)));
  const rows = Math.ceil(panels.length / room);
  const columns = Math.ceil(panels.length / rows);
  const height = (chart.panelHeight ?? 310) * rows;
  const layout = {
    font: FONT, height: height + 50, annotations: [], hovermode: "closest",
    width: Math.min(element.parentElement.clientWidth, 200 + 520 * columns),
    margin: { l: 70, r: 10, t: 30, b: 50 },
    grid: { rows, columns, pattern: "independent", xgap: 0.1, ygap: 0.3 },
    showlegend: true, legend: { orientation: "h", x: 0, y: 1 + 30 / height, yanchor: "bottom" },
  };
  const figure = { data: [], layout };
  const suffixes = panels.map((_, index) => (index ? String(index + 1) : ""));
  const values = panels.flatMap((place, index) => addPanel(figure, sweep, chart, place, suffixes[index]));
  const type = chart.isLog || (!chart.nominal && spansDecades(values)) ? "log" : "linear";
  const isEmpty = values.every((each) => each === null);
  suffixes.forEach((suffix, index) => {
    const isFirst = index % columns === 0;
    layout[`yaxis${suffix}`] = {
      type, matches: suffix ? "y" : undefined, zeroline: false, gridcolor: "#e8ebef", nticks: 7,
      showticklabels: isFirst && !isEmpty, showgrid: !isEmpty, minorloglabels: "complete",
      dtick: chart.isLog && !spansDecades(values, 1000) ? "D2" : undefined, // 1, 2 and 5
      exponentformat: "none", separatethousands: true, automargin: true,
      title: { text: isFirst ? chart.title : "", font: FONT },
    };
  });
  Plotly.newPlot(element, figure.data, layout, OPTIONS);
}
