// Draw efficiency curves: a procedure's error against its cost, as its effort varies.
"use strict";

function curvePoints(sweep, measure, cell) {
  const { curves } = sweep;
  const [start, end] = curves.starts.slice(cell, cell + 2);
  const bar = (name, at) => [curves[`${name}_low`][at], curves[`${name}_high`][at]];
  return Array.from({ length: end - start }, (_, offset) => start + offset)
    .filter((at) => curves[measure][at] !== null)
    .map((at) => ({
      x: curves.en[at], y: curves[measure][at], bars: { x: bar("en", at), y: bar(measure, at) },
      setting: curves.setting[at], isNominal: curves.nominal[at],
    }));
}

// Return Plotly's error bars in the direction "x" or "y". A point without a standard error has none.
function errorBars(points, direction, color) {
  const lengths = (side) => points.map((point) => Math.abs((point.bars[direction][side] ?? point[direction]) - point[direction]));
  return { arrayminus: lengths(0), array: lengths(1), symmetric: false, color, thickness: 1, width: 0 };
}

function withBar(point, direction) {
  const text = (number) => number.toLocaleString("en", { maximumSignificantDigits: 5 });
  const [low, high] = point.bars[direction];
  return text(point[direction]) + (low < high ? ` (${text(low)} to ${text(high)}, ± 2 standard errors)` : "");
}

// Return a procedure's curve and its nominal marker. A log scale has no 0, so a marker at 0 is drawn at `zeroHeight`.
function curveTraces(sweep, chart, index, points, zeroHeight) {
  const { label, colour: color, symbol, dash, effort } = sweep.procedures[index];
  const trace = (items, rest) => ({
    // Plotly drops a trace with no points, and with it a name in the legend or a whole panel.
    x: items.length ? items.map((point) => point.x) : [null],
    y: items.length ? items.map((point) => point.y || zeroHeight) : [null],
    legendgroup: String(index),
    hoverinfo: "text", hoverlabel: { ...HOVER, bordercolor: color, font: FONT },
    hovertext: items.map((point) => [
      `<b>${wrapped(label)}</b>`,
      point.setting !== null && escaped(`${effort} = ${point.setting}`),
      point.isNominal && "the nominal setting",
      `E(N) ${withBar(point, "x")}`,
      `${chart.title} ${withBar(point, "y")}`,
    ].filter(Boolean).join("<br>")),
    ...rest,
  });
  const nominal = points.filter((point) => point.isNominal);
  const positive = points.filter((point) => point.y > 0);
  return [
    trace(positive, {
      error_x: errorBars(positive, "x", color), error_y: errorBars(positive, "y", color),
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

function curvePanel(sweep, chart, panelIndex) {
  const first = firstCell(sweep, axisNamed(sweep, sweep.x).chosen, panelIndex);
  const curves = chart.procedures.map((index) => curvePoints(sweep, chart.measure, first + index));
  const values = curves.flat().map((point) => point.y).filter(Boolean);
  const barEnds = curves.flat().map((point) => point.bars.y[0]).filter(Boolean);
  const zeroHeight = values.length ? Math.min(...values, ...barEnds) / DESCRIPTION.zeroOffset : null;
  const traces = chart.procedures.flatMap((index, order) => curveTraces(sweep, chart, index, curves[order], zeroHeight));
  const costs = curves.flat().map((point) => point.x);
  if (chart.hasPstarLine && values.length) {
    const y = 1 - value(sweep, "pstar", first);
    traces.unshift({
      x: [Math.min(...costs), Math.max(...costs)], y: [y, y], mode: "lines", hoverinfo: "skip",
      line: { color: GREY, width: 1.2, dash: "dash" }, showlegend: false,
    });
  }
  const ends = curves.map((points) => points.at(-1)?.x ?? null);
  const xaxis = {
    ...X_AXIS, type: exceedsRatio(ends, DESCRIPTION.curveLogRatio) ? "log" : "linear", showticklabels: values.length > 0, nticks: 6,
    minorloglabels: "complete", exponentformat: "none", separatethousands: true,
  };
  return { traces, values, xaxis, xTitle: DESCRIPTION.costTitle };
}
