// Draw one measure against the x axis, with a line for each procedure and a panel for each value of a second axis.
"use strict";

const MAX_PANELS = 12;
const MAX_MARKERS = 40;
// The charts and their scales are described in charts.py, which the Matplotlib figures follow too.
const DESCRIPTION = JSON.parse(document.getElementById("chart-data").textContent);
const HOVER = { bgcolor: "white", align: "left" };
const GREY = "#5a6472";
const FONT = { family: "system-ui, sans-serif", size: 12, color: "#1d2530" };
const ALARM = "#a84300";
// Fixed ranges leave a swipe to scroll the page.
const X_AXIS = { showgrid: false, zeroline: false, linecolor: GREY, ticks: "outside", automargin: true, fixedrange: true };
const OPTIONS = { displayModeBar: false };

function panelIndices(sweep) {
  return sweep.panels ? evenlySpaced(sortedIndices(axisNamed(sweep, sweep.panels)), MAX_PANELS) : [0];
}

// Tell whether the values are positive, and the largest is over `ratio` times the smallest.
function exceedsRatio(values, ratio = DESCRIPTION.logRatio) {
  const present = values.filter((each) => each !== null);
  const least = present.reduce((a, b) => Math.min(a, b), Infinity);
  return least > 0 && present.some((each) => each > ratio * least);
}

// Return the shaded band that replaces the error bars of a long line.
function band(x, y, minus, plus, colour) {
  const present = x.map((_, index) => index).filter((index) => y[index] !== null);
  const outline = [...present, ...[...present].reverse()];
  return {
    x: outline.map((index) => x[index]),
    y: outline.map((index, step) => y[index] + (step < present.length ? plus[index] : -minus[index])),
    mode: "none", fill: "toself", fillcolor: `${colour}33`, hoverinfo: "skip",
  };
}

function procedureTraces(sweep, chart, procedureIndex, x, firstCells) {
  const procedure = sweep.procedures[procedureIndex];
  const axis = axisNamed(sweep, sweep.x);
  const cells = firstCells.map((first) => first + procedureIndex);
  const read = (column) => cells.map((cell) => value(sweep, column, cell));
  const y = read(chart.measure);
  const [minus, plus] = [0, 1].map((side) => cells.map((cell) => margins(sweep, chart.measure, cell)[side]));
  const isDense = x.length > MAX_MARKERS;
  const color = procedure.colour;
  const labels = sortedIndices(axis).map((level) => wrapped(`${axis.name} = ${axis.labels[level]}`));
  const line = {
    x, y, name: shortened(procedure.label, 40), showlegend: true,
    mode: axis.numbers ? "lines+markers" : "markers",
    // The first is drawn larger, so that it still shows under an equal line.
    line: { color, width: procedureIndex ? 1.6 : 3, dash: procedure.dash },
    marker: {
      symbol: procedure.symbol, size: isDense ? 3 : procedureIndex ? 7 : 10, line: { color, width: 1.2 },
      color: read("outside").map((outside) => (outside ? "white" : color)),
    },
    error_y: { array: plus, arrayminus: minus, symmetric: false, visible: !isDense, color, thickness: 1.2, width: 0 },
    hoverinfo: "text", hoverlabel: { ...HOVER, bordercolor: color, font: FONT },
    hovertext: cells.map((cell, index) => `${labels[index]}<br>${tooltip(sweep, chart, cell)}`),
  };
  const traces = isDense ? [band(x, y, minus, plus, color), line] : [line];
  const misses = cells.flatMap((cell, index) => (isMissed(sweep, cell) && chart.measure !== "en_tuned" ? [index] : []));
  if (misses.length) {
    traces.push({
      x: misses.map((index) => x[index]), y: misses.map((index) => y[index]), name: "missed P*", mode: "markers", hoverinfo: "skip",
      marker: { symbol: "circle-open", size: isDense ? 9 : 18, color: ALARM, line: { width: 2 } },
    });
  }
  if (chart.overlay) {
    traces.push({
      x, y: read(chart.overlay), mode: "lines+markers", hoverinfo: "y",
      line: { color, width: 1.5, dash: "dot" }, marker: { symbol: "line-ew-open", size: isDense ? 1 : 9 },
    });
  }
  return traces.map((trace) => ({ showlegend: false, legendgroup: String(procedureIndex), ...trace }));
}

function xAxis(axis, x) {
  const ticktext = sortedIndices(axis).map((index) => shortened(axis.labels[index], 16));
  if (!axis.numbers) return { ...X_AXIS, tickvals: x, ticktext, range: [-0.5, x.length - 0.5] };
  const type = axis.geometric ? "log" : "linear";
  const drawn = type === "log" ? x.map(Math.log10) : x;
  const [low, high] = [drawn[0], drawn.at(-1)];
  const ticks = axis.tickAtEach ? { tickvals: x, ticktext } : { nticks: 6, dtick: type === "log" ? 1 : undefined };
  const margin = (high - low) / 14 || 1;
  return { ...X_AXIS, ...ticks, type, range: [low - margin, high + margin] };
}

function annotation(text, suffix, y, yanchor) {
  const [xref, yref] = [`x${suffix} domain`, `y${suffix} domain`];
  return { text, xref, yref, x: 0.5, y, yanchor, showarrow: false };
}

// Return one panel's traces, its x axis, and the values that it shows.
function linePanel(sweep, chart, panelIndex) {
  const axis = axisNamed(sweep, sweep.x);
  const indices = sortedIndices(axis);
  const x = indices.map((index) => axis.numbers?.[index] ?? index);
  const firstCells = indices.map((index) => firstCell(sweep, index, panelIndex));
  const traces = chart.procedures.flatMap((procedureIndex, order) => {
    // On an axis of names, procedures stand side by side.
    const shift = axis.numbers ? 0 : ((order + 0.5) / chart.procedures.length - 0.5) / 2;
    return procedureTraces(sweep, chart, procedureIndex, x.map((each) => each + shift), firstCells);
  });
  const values = traces.filter((trace) => trace.showlegend).flatMap((trace) => trace.y);
  if (chart.hasPstarLine) {
    const y = firstCells.map((first) => value(sweep, "pstar", first));
    const ends = x.length > 1 && axis.numbers ? { x, y } : { x: [x[0] - 1, x.at(-1) + 1], y: [y[0], y[0]] };
    const line = { color: GREY, width: 1.2, dash: "dash" };
    traces.unshift({ ...ends, mode: "lines", line, hoverinfo: "skip", showlegend: false });
  }
  return { traces, values, xaxis: xAxis(axis, x), xTitle: axis.title };
}

// Add a panel to the figure, and return its values. Plotly tells panels apart by the suffix of their axes.
function addPanel(figure, sweep, chart, panelIndex, suffix) {
  const { traces, values, xaxis, xTitle } = (chart.isCurve ? curvePanel : linePanel)(sweep, chart, panelIndex);
  figure.layout[`xaxis${suffix}`] = { ...xaxis, title: { text: xTitle, font: FONT, standoff: 6 } };
  for (const trace of traces) {
    const showlegend = trace.showlegend && !suffix;
    figure.data.push({ ...trace, showlegend, xaxis: `x${suffix}`, yaxis: `y${suffix}` });
  }
  if (sweep.panels) {
    const title = axisNamed(sweep, sweep.panels).panels[panelIndex];
    figure.layout.annotations.push(annotation(`<b>${shortened(title, 24)}</b>`, suffix, 1, "bottom"));
  }
  if (values.every((each) => each === null)) {
    figure.layout.annotations.push(annotation(chart.isCurve ? "no errors, or no value" : "no value", suffix, 0.6, "middle"));
  }
  return values;
}

// Return Plotly's data and layout. The page has its own key, so the legend is only for a saved chart.
function plotlyFigure(sweep, chart, width) {
  const panels = panelIndices(sweep);
  const room = Math.max(1, Math.floor(width / (chart.isCurve ? 340 : 190)));
  const rows = Math.ceil(panels.length / room);
  const columns = Math.ceil(panels.length / rows);
  const height = (chart.isCurve ? 400 : 310) * rows;
  const layout = {
    font: FONT, height: height + 50, annotations: [], hovermode: "closest",
    width: Math.min(width, 200 + 520 * columns),
    margin: { l: 70, r: 10, t: 30, b: 50 },
    grid: { rows, columns, pattern: "independent", xgap: 0.1, ygap: 0.3 },
    showlegend: false, dragmode: false,
  };
  const figure = { data: [], layout };
  const suffixes = panels.map((_, index) => (index ? String(index + 1) : ""));
  const values = panels.flatMap((panel, order) => addPanel(figure, sweep, chart, panel, suffixes[order]));
  const type = chart.isCurve || (!chart.hasPstarLine && exceedsRatio(values)) ? "log" : "linear";
  const isEmpty = values.every((each) => each === null);
  const hasLogX = suffixes.some((suffix) => layout[`xaxis${suffix}`].type === "log");
  suffixes.forEach((suffix, index) => {
    if (hasLogX) layout[`xaxis${suffix}`].type = "log"; // all panels have the same kind of scale
    const isFirst = index % columns === 0;
    layout[`yaxis${suffix}`] = {
      type, matches: suffix ? "y" : undefined, zeroline: false, gridcolor: "#e8ebef", nticks: 7,
      showticklabels: isFirst && !isEmpty, showgrid: !isEmpty, minorloglabels: "complete",
      dtick: chart.isCurve && !exceedsRatio(values, 1000) ? "D2" : undefined, // 1, 2 and 5
      exponentformat: "none", separatethousands: true, automargin: true, fixedrange: true,
      title: { text: isFirst ? chart.title : "", font: FONT },
    };
  });
  return figure;
}
