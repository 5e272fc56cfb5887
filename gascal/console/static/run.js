// The page of a bench's run.
import { showCurve } from "./curve.js";
import { byId, clockTime, duration, make, mark, show, showSafeState, storedText, typeset } from "./dom.js";
import { command, follow, request } from "./link.js";
import { showMatrix } from "./matrix.js";
import { showQuestion } from "./question.js";
import { clearTraces, restartTraces, showReadouts, takeTrace } from "./traces.js";

const bench = byId("bench").dataset.bench;
let state = null;
let points = [];
let curveIsOf = "";
let fetching = false;

// One request at a time, however fast the points come.
async function updateCurve() {
  const { run } = state;
  const done = run.steps.filter((step) => step.state === "done").map((step) => step.name);
  const wanted = JSON.stringify([run.run_id, run.status, run.revision, done]);
  if (fetching || wanted === curveIsOf || !run.run_id) return;
  fetching = true;
  const { data, problems } = done.length ? await request(["runs", run.run_id, "curve"]) : { data: { points: [] } };
  fetching = false;
  curveIsOf = wanted;
  if (run.run_id === state.run?.run_id) {
    points = data?.points ?? [];
    showCurve(data ?? { points });
    if (problems) byId("curve-legend").replaceChildren(problems.join(" "));
  }
  render();
}

function showStatus(run) {
  const running = run.status === "running";
  const stopping = state.phase === "stopping" && running;
  const current = run.steps.find((step) => step.state === "current");
  const closed = run.steps.filter((step) => ["done", "skipped"].includes(step.state)).length;
  const word = stopping ? "stopping" : run.status === "finished" ? (run.verdict ?? run.status) : run.status;
  const step = running ? current?.label : run.status === "finished" && run.verdict ? "The run is finished" : "";
  show(byId("subject"), [run.subject, run.run_id && `run ${run.run_id}`].filter(Boolean).join(" · "));
  show(byId("step"), [word, step], () => {
    const [, what, against] = typeset(step ?? "").match(/^(.*?)(?:, (against .*))?$/s);
    return [mark(word), ` ${what}`, make("small", "", against ?? "")];
  });
  show(byId("activity"), state.question ? "Waiting for you" : running ? typeset(run.activity) : run.stop_reason);
  showSafeState(byId("safe-state"), state);

  byId("left").hidden = run.time_left_s === null;
  show(byId("left").querySelector(".caption"), `${state.simulated ? "Simulated time" : "Time"} left · ${closed} of ${run.steps.length} steps`);
  show(byId("left").querySelector(".figure"), duration(run.time_left_s));
  Object.assign(byId("left").querySelector("progress"), { max: run.steps.length || 1, value: closed });

  const record = `/runs/${encodeURIComponent(run.run_id)}`;
  byId("pause").hidden = !running || stopping || !run.steps.length;
  byId("resume").hidden = !["idle", "watching"].includes(state.phase) || ["running", "finished"].includes(run.status);
  byId("override").hidden = !run.needs_reason;
  byId("resume").action = `${record}/resume`;
  Object.assign(byId("results"), { href: record, hidden: !run.run_id });
  Object.assign(byId("certificates"), { href: `${record}/certificates`, hidden: run.status !== "finished" });
}

function render() {
  if (!state) return;
  const other = byId("elsewhere");
  other.hidden = !(state.held_elsewhere || (state.unsafe && !state.run));
  show(other.querySelector(".phase"), state.shown_as, () => [mark(state.shown_as)]);
  show(other.querySelector(".stored"), storedText(state));
  byId("no-run").hidden = Boolean(state.run);
  byId("run").hidden = !state.run;
  if (!state.run) return;
  showStatus(state.run);
  showReadouts(state.readouts, state.run.status === "running");
  for (const panel of document.querySelectorAll(".points, .errors")) panel.hidden = !state.run.matrix;
  showMatrix(state.run, points);
  const said = (message) => make("li", "", make("time", "", clockTime(message.said_at)), message.text);
  show(byId("messages"), state.messages, () => state.messages.toReversed().map(said));
  byId("messages").parentElement.hidden = !state.messages.length;
  updateCurve();
}

follow({ bench, traces: true }, {
  open() {
    restartTraces();
    curveIsOf = "";
  },
  bench(next) {
    if (state?.run && next.run?.run_id !== state.run.run_id && state.run.run_id) {
      clearTraces();
      points = [];
    }
    state = next;
    showQuestion(state.question);
    render();
  },
  trace: takeTrace,
  tick: render,
});
byId("pause").addEventListener("click", () => command("The pause", ["runs", state.run.run_id, "pause"]));
