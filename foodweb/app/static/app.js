// The grids' keys, pasting and marks; the controls that Shiny has none of; and the warning before leaving.
// Text is only ever set as text.
"use strict";

let unsaved = false;
let marks = [];
let meanings = {}; // of the columns, by table

const send = (name, value) => Shiny.setInputValue(name, value, { priority: "event" });
const sheet = () => document.querySelector(".sheet");
const at = (row, column) => sheet().querySelector(`table [data-row="${row}"][data-column="${column}"]`);
const number = (text) => (text === undefined ? null : Number(text));
const place = (cell) => ({
  table: cell.closest("[data-table]").dataset.table,
  row: number(cell.dataset.row),
  column: number(cell.dataset.column),
});

function explain(cell) {
  const header = at(-1, cell.dataset.column);
  const meaning = header && header.title ? `${header.value}: ${header.title}.` : "";
  document.getElementById("meaning").textContent = cell.dataset.said || meaning;
}

function mark() {
  if (!sheet()) return;
  (meanings[sheet().dataset.table] ?? []).forEach((text, column) => at(-1, column)?.setAttribute("title", text));
  for (const cell of sheet().querySelectorAll("[data-said]")) {
    for (const name of ["data-said", "data-kind", "aria-invalid"]) cell.removeAttribute(name);
  }
  for (const one of marks.filter((one) => one.table === sheet().dataset.table && one.row !== null)) {
    const cell = at(one.row, one.column ?? 0);
    if (!cell) continue;
    Object.assign(cell.dataset, { said: one.text, kind: one.kind });
    cell.setAttribute("aria-invalid", one.kind === "problem");
  }
  if (sheet().contains(document.activeElement)) explain(document.activeElement);
}

// A grid is one stop for the Tab key, and the arrows move within it.
function drawn() {
  if (!sheet() || sheet().dataset.ready) return;
  sheet().dataset.ready = true;
  (sheet().querySelector("td input") ?? sheet().querySelector("input")).tabIndex = 0;
  mark();
  at(sheet().dataset.row, sheet().dataset.column)?.focus();
}

function move(event) {
  const cell = event.target;
  const whole = cell.tagName === "BUTTON" || cell.selectionEnd - cell.selectionStart === cell.value.length;
  const line = cell.closest("tr");
  const lines = [...sheet().querySelectorAll("tr")];
  const inLine = (step) => lines[lines.indexOf(line) + step]?.querySelector(`[data-column="${cell.dataset.column}"]`);
  const across = (step) => at(cell.dataset.row, Number(cell.dataset.column) + step);
  const next = {
    ArrowDown: () => inLine(1),
    ArrowUp: () => inLine(-1),
    Enter: () => cell.tagName === "INPUT" && inLine(1),
    ArrowLeft: () => (whole || cell.selectionEnd === 0) && across(-1),
    ArrowRight: () => (whole || cell.selectionStart === cell.value.length) && across(1),
  }[event.key]?.();
  if (!next) return;
  event.preventDefault();
  next.focus();
  next.select?.();
}

// Pasting and deleting change the grid here at once, so that the next key cannot land in a cell that has moved.
function paste(event) {
  const text = event.originalEvent.clipboardData.getData("text/plain").replace(/\r?\n$/, "");
  if (!/[\t\n]/.test(text)) return;
  event.preventDefault();
  const first = place(event.target);
  const cells = text.split(/\r?\n/).map((line) => line.split("\t"));
  const below = [...sheet().querySelectorAll(`input[data-column="${first.column}"]`)].map((cell) => place(cell).row);
  const rows = below.filter((row) => row >= first.row).slice(0, cells.length);
  let fits = true;
  cells.forEach((line, i) =>
    line.forEach((value, j) => {
      const cell = at(rows[i], first.column + j);
      if (cell) cell.value = cell.dataset.sent = value.trim();
      else fits = false;
    }),
  );
  sheet().inert = !fits;
  send("typed", { ...first, rows, cells, layout: fits ? sheet().dataset.layout : null });
}

function remove(event) {
  if (event.detail > 1) return; // the second click of a double one
  if (event.target.matches(".of-column")) {
    sheet().inert = true; // until it is drawn again
    send("deleted_column", { table: sheet().dataset.table, column: Number(event.target.value) });
    return;
  }
  const gone = place(event.target);
  const line = event.target.closest("tr");
  (line.nextElementSibling ?? line.previousElementSibling ?? sheet()).querySelector("input").focus();
  line.remove();
  for (const cell of sheet().querySelectorAll("table [data-row]")) {
    const row = Number(cell.dataset.row);
    if (row < gone.row) continue;
    cell.dataset.row = row - 1;
    cell.ariaLabel = cell.ariaLabel.replace(/\d+$/, row + 1);
    if (cell.tagName === "BUTTON") cell.parentElement.lastChild.textContent = row + 1;
  }
  send("deleted", gone);
}

const lastSent = (cell) => cell.dataset.sent ?? cell.defaultValue;

function commit({ target: cell }) {
  if (cell.value === lastSent(cell) || !cell.isConnected) return;
  cell.dataset.sent = cell.value;
  send("typed", { ...place(cell), rows: [place(cell).row], cells: [[cell.value]], layout: sheet().dataset.layout });
}

$(document)
  .on("keydown", ".sheet input, .sheet button[data-row]", move)
  .on("keydown", ".sheet thead input", ({ key, altKey, target }) => {
    if (key === "Delete" && altKey) target.nextElementSibling?.click();
  })
  .on("keydown", ".sheet input", ({ key, target }) => {
    if (key === "Escape") target.value = lastSent(target);
  })
  .on("paste", ".sheet input", paste)
  .on("input", ".sheet input", () => (unsaved = true))
  .on("change focusout", ".sheet input", commit)
  .on("click", "#undo, #add_row, #add_column", () => sheet() && (sheet().inert = true)) // until it is drawn again
  .on("focusin", ".sheet input, .sheet button[data-row]", (event) => {
    for (const cell of sheet().querySelectorAll('[tabindex="0"]')) cell.tabIndex = -1;
    event.target.tabIndex = 0;
    explain(event.target);
  })
  .on("click", ".sheet button", remove)
  .on("input", "#sheet", () => $("#filter").val("").trigger("change"))
  .on("click", ".show-cell", (event) => send("show_cell", place(event.target)))
  .on("click", "[data-tab]", (event) => $(`.nav-link[data-value="${event.target.dataset.tab}"]`)[0].click())
  .on("click", "[data-send]", (event) => send(event.target.dataset.send, event.target.value))
  .on("change", "select[data-role-of]", ({ target }) => send("role", [target.dataset.roleOf, target.value]))
  .on("click", "#give", () => {
    const fields = [...document.querySelectorAll("[data-step]")];
    const answer = (field) => (field.type === "checkbox" && !field.checked ? "" : field.value.trim());
    send("given", Object.fromEntries(fields.map((field) => [field.dataset.step, answer(field)])));
  })
  .on("shiny:disconnected", () => (document.getElementById("lost").hidden = false))
  .on("shiny:connected", () => {
    const narrow = matchMedia("(max-width: 640px)");
    narrow.onchange = () => Shiny.setInputValue("narrow", narrow.matches);
    narrow.onchange();
  });

function asked() {
  const question = document.querySelector("[role=alertdialog]:not([data-ready])");
  question?.setAttribute("data-ready", true);
  question?.querySelector("button").focus();
}

// A message that names a way to read a file brings that field into view.
function offered() {
  const problems = document.querySelector("#reading_status .problem:not([data-ready])");
  if (!problems) return;
  problems.dataset.ready = true;
  for (const field of document.querySelectorAll("[data-option]")) {
    const isNamed = problems.textContent.includes(`“${field.querySelector("label").textContent}”`);
    field.classList.toggle("named", isNamed);
    if (isNamed) document.getElementById("more_ways").open = true;
  }
}

new MutationObserver(() => (drawn(), asked(), offered())).observe(document.body, { childList: true, subtree: true });

Shiny.addCustomMessageHandler("marks", (message) => {
  ({ marks, meanings } = message);
  mark();
});

Shiny.addCustomMessageHandler("state", (state) => {
  unsaved = state.unsaved;
  document.body.classList.toggle("outdated", state.outdated);
  document.body.classList.toggle("solved", !state.empty);
});

addEventListener("beforeunload", (event) => {
  if (unsaved) event.preventDefault();
});
