// Efficiency curves: a procedure's error against its cost, as its effort is turned.
"use strict";

const CURVES = {
  panel: curvePanel, role: "competes", isLog: true, panelWidth: 340, panelHeight: 400, empty: "no errors, or no value",
};

function hasCurve(sweep, measure, place) {
  const isOwn = (cell) => cell % sweep.procedures.length === place;
  return sweep.curves?.starts.slice(1).some((_, cell) => isOwn(cell) && curvePoints(sweep, measure, cell).length);
}

function curvePoints(sweep, measure, cell) {
  const { starts, en, setting, nominal, [measure]: y } = sweep.curves;
  const numbers = Array.from({ length: starts[cell + 1] - starts[cell] }, (_, index) => starts[cell] + index);
  return numbers
    .filter((at) => y[at] !== null)
    .map((at) => ({ x: en[at], y: y[at], setting: setting[at], isNominal: nominal[at] }));
}

// A logarithmic scale has no place for 0, so a nominal setting without errors is put at `foot`.
function curveTraces(sweep, chart, place, points, foot) {
  const { label, colour: color, symbol, dash, effort } = sweep.procedures[place];
  const trace = (some, rest) => ({
    // Plotly drops a trace with no points, and with it a name in the legend or a whole panel.
    x: some.length ? some.map((point) => point.x) : [null],
    y: some.length ? some.map((point) => point.y || foot) : [null],
    legendgroup: String(place),
    hoverinfo: "text", hoverlabel: { ...HOVER, bordercolor: color, font: FONT },
    hovertext: some.map((point) => [
      `<b>${wrapped(label)}</b>`,
      point.setting !== null && plain(`${effort} = ${point.setting}`),
      point.isNominal && "the nominal setting",
      `E(N) ${point.x.toLocaleString("en")}`,
      `${chart.title} ${point.y}`,
    ].filter(Boolean).join("<br>")),
    ...rest,
  });
  const nominal = points.filter((point) => point.isNominal);
  return [
    trace(points.filter((point) => point.y > 0), {
      name: shortened(label, 40), showlegend: true, mode: "lines+markers",
      line: { color, width: 1.6, dash }, marker: { symbol, color, size: 6 },
    }),
    trace(nominal, {
      showlegend: false, mode: "markers", zorder: 1,
      marker: {
        symbol, size: 14, color: nominal.map((point) => (point.y ? color : "white")),
        line: { color: nominal.map((point) => (point.y ? FONT.color : color)), width: 1.5 },
      },
    }),
  ];
}

function curvePanel(sweep, chart, panelPlace) {
  const first = firstCell(sweep, axisNamed(sweep, sweep.x).chosen, panelPlace);
  const curves = chart.places.map((place) => curvePoints(sweep, chart.curve, first + place));
  const values = curves.flat().map((point) => point.y).filter(Boolean);
  const foot = values.length ? Math.min(...values) / 3 : null;
  const traces = chart.places.flatMap((place, index) => curveTraces(sweep, chart, place, curves[index], foot));
  const costs = curves.flat().map((point) => point.x);
  if (chart.curve === "error" && values.length) {
    const y = 1 - value(sweep, "pstar", first);
    traces.unshift({
      x: [Math.min(...costs), Math.max(...costs)], y: [y, y], mode: "lines", hoverinfo: "skip",
      line: { color: GREY, width: 1.2, dash: "dash" }, showlegend: false,
    });
  }
  const reaches = curves.map((points) => points.at(-1)?.x ?? null);
  const xaxis = {
    ...X_AXIS, type: spansDecades(reaches) ? "log" : "linear", showticklabels: values.length > 0, nticks: 6,
    minorloglabels: "complete", exponentformat: "none", separatethousands: true,
  };
  return { traces, values, xaxis, xTitle: "observations, E(N)" };
}
