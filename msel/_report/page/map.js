// Tables of the cheapest procedure, as published and at equal PCS, over the x and panel axes.
"use strict";

const MAX_TILES = 40; // along each axis

// Return the lines of a tile: for each group of rivals, the cheapest and those that come close.
function tileLines(sweep, first, isTuned) {
  const suffix = isTuned ? "_tuned" : "";
  const groups = new Set(sweep.procedures.filter((each) => each.competes).map((each) => each.decision));
  return [...groups].map((decision) => {
    const marked = (column) =>
      sweep.procedures.filter((each, index) => each.competes && each.decision === decision && value(sweep, column, first + index));
    const names = (procedures, sign) => procedures.map((each) => each.label).join(sign);
    const [cheapest, close] = [marked(`cheapest${suffix}`), marked(`as_cheap${suffix}`)];
    const [unconfirmed, confirmed] = isTuned ? [[], []] : [marked("unconfirmed"), marked("cheapest_confirmed")];
    const [column, failure] = isTuned ? ["overshoots", "all exceed P*"] : ["verdict", "all missed P*"];
    const parts = [
      groups.size > 1 && `${decision || "the best"}:`,
      cheapest.map((each) => each.label + (unconfirmed.includes(each) ? " †" : "")).join(" = ") ||
        (marked(column).length ? failure : "no value"),
      confirmed.length && `(${names(confirmed, " = ")})`,
      close.length && `≈ ${names(close, ", ")}`,
    ];
    return { text: parts.filter(Boolean).join(" "), colour: cheapest[0]?.colour ?? "#c9d0da" };
  });
}

function tile(sweep, first, isTuned) {
  const lines = tileLines(sweep, first, isTuned);
  const cells = sweep.procedures.map((_, index) => first + index);
  const button = create("button", {
    type: "button", id: `tile-${isTuned}-${first}`, onclick: () => listProblem(sweep, first),
    title: cells.map((cell) => measureLine(sweep, isTuned ? "en_tuned" : "en", cell)).filter(Boolean).join("\n"),
  }, ...lines.map(({ text }) => create("div", {}, text)));
  return create("td", { style: `background: ${lines[0].colour}44` }, button);
}

function drawMap(table, sweep, isTuned) {
  const [across, down] = [axisNamed(sweep, sweep.x), axisNamed(sweep, sweep.panels)];
  const [columns, rows] = [across, down].map((axis) => (axis ? evenlySpaced(sortedIndices(axis), MAX_TILES) : [0]));
  const abridged = [across, down].filter((axis) => axis?.labels.length > MAX_TILES)
    .map((axis) => ` Of the ${axis.labels.length} values of ${axis.name}, ${MAX_TILES} are shown.`);
  const heading = (scope, text) => create("th", { scope }, text);
  table.replaceChildren(
    create("caption", {}, `Across: ${across.title}.`, ...abridged),
    create("tr", {}, heading("col", down?.name ?? ""), ...columns.map((index) => heading("col", across.labels[index]))),
    ...rows.map((row) => create("tr", {},
      heading("row", down?.labels[row] ?? ""),
      ...columns.map((column) => tile(sweep, firstCell(sweep, column, row), isTuned)))),
  );
}
