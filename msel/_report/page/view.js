// The reader's choices. They live in the page's address, so that a reload or a shared link gives the same view.
"use strict";

const SWEEPS = JSON.parse(document.getElementById("sweeps").textContent);
let choices = new URLSearchParams(location.hash.slice(1));

function create(tag, properties = {}, ...children) {
  const element = Object.assign(document.createElement(tag), properties);
  element.append(...children);
  return element;
}

function swatch(colour) {
  return create("i", { className: "swatch", style: `background: ${colour}` });
}

// Return the chosen sweep, with the axes of its charts, the values of its other axes, and its hidden procedures.
function currentSweep() {
  const sweep = SWEEPS.find((each) => each.name === choices.get("sweep")) ?? SWEEPS[0];
  const x = axisNamed(sweep, choices.get("x"))?.name ?? sweep.x;
  const panels = choices.has("panels") ? axisNamed(sweep, choices.get("panels"))?.name : sweep.panels;
  const axes = sweep.axes.map((axis) => {
    const index = axis.labels.indexOf(choices.get(`at.${axis.name}`));
    return { ...axis, chosen: index < 0 ? axis.chosen : index };
  });
  return { ...sweep, axes, x, panels: panels === x ? null : (panels ?? null), hidden: new Set(choices.getAll("hide")) };
}

// Record choices, and show them. A list sets several values, and null or an empty list removes the choice.
function choose(changes) {
  choices.delete("at");
  for (const [name, chosen] of Object.entries(changes)) {
    choices.delete(name);
    for (const each of [chosen ?? []].flat()) choices.append(name, each);
  }
  history.replaceState(null, "", `#${choices}`);
  render();
}

// Return a list that holds one drop-down menu, or nothing if there is only one choice.
function menu(id, title, labels, chosen, onChange) {
  const select = create("select", { id, onchange: () => onChange(select.selectedIndex) });
  labels.forEach((text, index) => select.add(new Option(text, index, false, index === chosen)));
  return labels.length > 1 ? [create("label", {}, title, select)] : [];
}
