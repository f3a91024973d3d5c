// Shows the page that the address names: #/page/id?query.

import { call, setKey } from "./api.js";
import { dataPage, datasetPage } from "./data.js";
import { element, form, labelled, row, showProblem, submit } from "./dom.js";
import { estimatePage } from "./estimate.js";
import { jobPage, jobsPage } from "./jobs.js";
import { schedulesPage } from "./schedules.js";

let lastAddress = "#/data";
let leaving = new AbortController();

function keyPage() {
  const key = element("input", { type: "password", autocomplete: "off", size: 50 });
  async function use() {
    setKey(key.value.trim());
    await call("jobs", { query: { limit: 1 } });
    location.hash = lastAddress;
  }
  return [
    element("h1", {}, "Your key"),
    element("p", {}, "The operator makes keys with “svarkit keys create”. Yours is kept until you close this tab."),
    form(use, row(labelled("API key", key), submit("Use this key"))),
  ];
}

// Each has the page for a list, and the page for one item if that differs.
const PAGES = new Map([
  ["data", [dataPage, datasetPage]],
  ["estimate", [estimatePage]],
  ["jobs", [jobsPage, jobPage]],
  ["schedules", [schedulesPage]],
  ["key", [keyPage]],
]);

async function show() {
  const [, name, id, query] = location.hash.match(/^#\/(\w+)(?:\/(\w+))?(?:\?(.*))?$/) ?? [, "data"];
  const [list, item = list] = PAGES.get(name) ?? PAGES.get("data");
  leaving.abort();
  const { signal } = (leaving = new AbortController());
  if (name !== "key") lastAddress = location.hash || "#/data";
  showProblem(null);
  for (const tab of document.querySelectorAll("header a")) tab.ariaCurrent = tab.hash === `#/${name}` ? "page" : null;
  const main = document.querySelector("main");
  main.replaceChildren();
  try {
    const content = await (id ? item : list)(id, Object.fromEntries(new URLSearchParams(query)), signal);
    if (!signal.aborted) main.append(element("div", {}, content));
  } catch (error) {
    showProblem(error);
  }
}

addEventListener("hashchange", show);
show();
