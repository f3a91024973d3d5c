// Building the page. Strings become text nodes, so nothing that a user wrote is parsed as HTML.

import { call } from "./api.js";

export function element(tag, properties = {}, ...children) {
  const node = Object.assign(document.createElement(tag), properties);
  node.append(...children.flat(Infinity).filter((child) => child != null && child !== false));
  return node;
}

export function showProblem(error) {
  const box = document.getElementById("problem");
  if (error?.name === "AbortError") return;
  box.hidden = !error;
  box.textContent = error?.message ?? "";
  if (error?.status === 401) location.hash = "#/key";
}

// An event handler that shows what goes wrong, and cannot be set off twice at once.
export function handler(action) {
  return async (event) => {
    event.preventDefault();
    const control = event.submitter ?? event.currentTarget;
    showProblem(null);
    control.disabled = true;
    try {
      await action();
    } catch (error) {
      showProblem(error);
    } finally {
      control.disabled = false;
    }
  };
}

export const button = (text, action) => element("button", { type: "button", onclick: handler(action) }, text);
export const submit = (text) => element("button", { type: "submit" }, text);
export const form = (action, ...children) => element("form", { onsubmit: handler(action) }, children);
export const link = (href, text) => element("a", { href }, text);
export const row = (...children) => element("div", { className: "row" }, children);
export const folded = (title, ...children) => element("details", {}, element("summary", {}, title), children);
export const time = (text) => (text ? new Date(text).toLocaleString() : "");
export const reload = () => dispatchEvent(new HashChangeEvent("hashchange"));

export function labelled(text, control, hint) {
  control.ariaLabel = text;
  return element("label", {}, text, control, hint && element("small", {}, hint));
}

// Each choice is a value, or a value and its text.
export function select(choices, properties = {}) {
  const options = choices.map((choice) => (Array.isArray(choice) ? choice : [choice, choice]));
  return element("select", properties, options.map(([value, text]) => element("option", { value }, text)));
}

const tableRow = (cells, tag = "td") => element("tr", {}, cells.map((cell) => element(tag, {}, cell)));

export function table(headings, rows) {
  const body = element("tbody", {}, rows.map((cells) => tableRow(cells)));
  return element("div", { className: "scroll" }, element("table", {}, element("thead", {}, tableRow(headings, "th")), body));
}

export async function pagedTable(path, query, headings, cellsOf) {
  const whole = table(headings, []);
  let cursor;
  const more = button("More", load);
  async function load() {
    const page = await call(path, { query: { ...query, cursor } });
    whole.querySelector("tbody").append(...page.items.map((item) => tableRow(cellsOf(item))));
    cursor = page.next;
    more.hidden = !cursor;
  }
  await load();
  return whole.querySelector("td") ? [whole, row(more)] : element("p", { className: "soft" }, "None yet.");
}
