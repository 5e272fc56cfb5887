// The points of a run by their set-points, and the form that repeats or skips one.
import { byId, make, mark, show, showList, typeset } from "./dom.js";
import { request } from "./link.js";

const WORST_FIRST = ["fail", "inconclusive", "incomplete", "pass"];
const cells = new Map();
let runId = "";

function cell(name) {
  const button = make("button", "cell");
  button.dataset.step = name;
  button.addEventListener("click", () => {
    byId("steer-point").value = name;
    byId("steer-reason").focus();
  });
  cells.set(name, button);
  return button;
}

function lay({ columns, rows, others }, steps) {
  cells.clear();
  byId("others").replaceChildren(...others.map(cell));
  byId("steer-point").replaceChildren(new Option("", ""), ...steps.map((step) => new Option(step.name, step.name)));
  const header = make("tr", "", make("th"), ...columns.map((title) => make("th", "", typeset(title))));
  const body = rows.map((row) => make("tr", "", make("th", "", ...row.label.split(", ").map((part) => make("div", "", part))), ...row.steps.map((name) => make("td", "", name && cell(name)))));
  return rows.length ? [header, ...body] : [];
}

export function showMatrix(run, points) {
  runId = run.run_id;
  if (!run.matrix) return;
  show(byId("matrix"), [runId, run.matrix], () => lay(run.matrix, run.steps));
  for (const step of run.steps) {
    const own = step.state === "done" ? points.filter((point) => point.step === step.name) : [];
    const word = WORST_FIRST.find((verdict) => own.some((point) => point.verdict === verdict)) ?? step.state;
    const value = own.length > 1 ? `${own.length} items` : own[0]?.shown;
    const button = cells.get(step.name);
    button.dataset.state = step.state;
    button.title = step.label;
    show(button, [word, value], () => [make("span", "", step.name), ...(value ? [make("b", "", value)] : []), mark(word)]);
  }
}

async function steer(kind) {
  const [point, reason, user] = ["point", "reason", "user"].map((name) => byId(`steer-${name}`));
  const missing = [[point, "Choose a point."], [reason, `To ${kind} a point, give a reason. It goes on the report.`]].filter(([field]) => !field.value.trim());
  for (const field of [point, reason]) field.ariaInvalid = missing.some(([each]) => each === field) ? "true" : null;
  const { data, problems } = missing.length
    ? { problems: missing.map(([, text]) => text) }
    : await request(["runs", runId, kind], { point: point.value, reason: reason.value, user: user.value });
  showList(byId("steer-problems"), problems ?? []);
  byId("steer-done").textContent = data ? `Asked to ${kind} ${point.value}.${data.status === "running" ? "" : " Resume the run to have it done."}` : "";
  if (data) {
    reason.value = "";
    (byId("question").hidden ? point : byId("answer")).focus();
  } else {
    (missing[0]?.[0] ?? reason).focus();
  }
}

byId("steer").addEventListener("submit", (event) => event.preventDefault());
byId("steer").addEventListener("click", ({ target }) => target.matches("button") && steer(target.value));
