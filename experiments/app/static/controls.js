// The sliders and menus. They show the server's values, so they agree with the model.

import { byId, html } from "./elements.js";

const rows = new Map(); // by key

// Short enough for its box.
function written(value) {
  const rounded = Number(value.toPrecision(10));
  return rounded && Math.abs(rounded) < 0.001 ? rounded.toExponential() : String(rounded);
}

// What an arrow key adds: a round number, of which about a hundred span the range.
function stride({ low, high, step, whole }) {
  const power = 10 ** Math.floor(Math.log10((high - low) / 100 || step));
  const round = power * [1, 2, 5, 10].find((factor) => 100 * power * factor >= high - low);
  return whole ? step : Math.max(step, round);
}

function slider(control, id, { change, settled }) {
  const range = html("input", { type: "range", id });
  const number = html("input", { type: "number", step: "any", "aria-label": `${control.label}, as a number` });
  let typing = false; // a late reply must not overwrite a number that is half typed
  number.addEventListener("input", () => {
    typing = true;
    number.setCustomValidity("");
  });
  number.addEventListener("blur", () => (typing = false));
  range.addEventListener("input", () => {
    number.value = written(range.valueAsNumber);
    if (!control.restarts) change(control.key, range.valueAsNumber);
  });
  range.addEventListener("change", () => {
    if (control.restarts) change(control.key, range.valueAsNumber);
  });
  for (const input of [range, number]) {
    input.addEventListener("keydown", (event) => {
      const sideways = input === range ? { ArrowRight: 1, ArrowLeft: -1 } : {};
      const sign = { ArrowUp: 1, ArrowDown: -1, ...sideways }[event.key];
      if (!sign) return;
      event.preventDefault();
      const from = Number.isNaN(number.valueAsNumber) ? control.value : number.valueAsNumber;
      number.value = written(Math.min(Math.max(from + sign * stride(control), control.low), control.high));
      range.value = number.value;
      change(control.key, number.valueAsNumber);
    });
  }
  number.addEventListener("change", async () => {
    typing = false;
    const typed = Number.isNaN(number.valueAsNumber) ? range.valueAsNumber : number.valueAsNumber;
    if (typed > Number(range.max)) await settled(); // a change that is on its way may widen the range
    const allowed = Math.min(Math.max(typed, Number(range.min)), Number(range.max));
    change(control.key, allowed);
    if (allowed === typed) return;
    const ends = `${written(Number(range.min))} to ${written(Number(range.max))}`;
    const advice = typed > allowed && !control.restarts ? " For more, start the app with --set." : "";
    number.setCustomValidity(`This control goes from ${ends}.${advice}`);
    number.reportValidity();
  });

  function show(latest) {
    control = latest;
    const { low, high, step, value } = control;
    Object.assign(range, { min: low, max: high, step, value });
    if (typing || number.value === written(value)) return;
    number.value = written(value);
    // Tabbing into the box selected its text, so that typing would replace it. A new value must not undo that.
    if (document.activeElement === number) number.select();
  }
  return { inputs: [range, number], show };
}

function menu(control, id, { change }) {
  const select = html("select", { id });
  select.addEventListener("change", () => change(control.key, select.value));

  function show({ options, value }) {
    select.replaceChildren(...Object.entries(options).map(([name, text]) => new Option(text, name)));
    select.value = value;
    select.disabled = select.length < 2;
  }
  return { inputs: [select], show };
}

function newRow(control, sender) {
  const id = `control-${control.key}`;
  const { inputs, show } = (control.options ? menu : slider)(control, id, sender);
  const label = html("label", { for: id });
  const element = html("div", { class: "control", "data-key": control.key }, label, ...inputs);
  return { element, label, show };
}

// A row that stays is never moved or made anew, which would end a drag and lose the keyboard's focus.
export function showControls(controls, sender) {
  for (const [key, row] of rows) {
    if (controls.some((control) => control.key === key)) continue;
    row.element.remove();
    rows.delete(key);
  }
  const placed = { rates: 0, start: 0 };
  for (const control of controls) {
    if (!rows.has(control.key)) rows.set(control.key, newRow(control, sender));
    const row = rows.get(control.key);
    const group = control.restarts ? "start" : "rates";
    const there = byId(group).children[placed[group]] ?? null;
    if (there !== row.element) byId(group).insertBefore(row.element, there);
    placed[group] += 1;
    row.label.replaceChildren(html("b", {}, control.symbol), ` ${control.label}`);
    row.element.title = control.help;
    row.show(control);
  }
  byId("start").parentElement.hidden = !placed.start;
}
