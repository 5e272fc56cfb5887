// The page's tie to the server: one stream of events, and requests.
import { byId, clockTime, duration, mark, show, storedText } from "./dom.js";

const SILENCE_MS = 3000;
const OLD_S = 5;
let clockOffset = 0;

// Empty while a reading is fresh.
export function age(readAt) {
  const seconds = Date.now() / 1000 + clockOffset - readAt;
  return seconds < OLD_S ? "" : `${duration(seconds)} ago`;
}

// Gives {data} or {problems}.
export async function request(path, body) {
  const posting = body && { method: "POST", headers: { "Content-Type": "application/json" }, body: JSON.stringify(body) };
  try {
    const reply = await fetch(`/api/${path.map(encodeURIComponent).join("/")}`, posting);
    const data = await reply.json();
    return reply.ok ? { data } : { problems: data.problems };
  } catch {
    return { problems: ["The console's server did not answer."] };
  }
}

export async function command(what, path, body = {}) {
  const { problems } = await request(path, body);
  byId("refused").hidden = !problems;
  byId("refused").textContent = problems ? `${what} was NOT done. ${problems.join(" ")}` : "";
  return !problems;
}

function doing(bench) {
  if (bench.awaits_answer) return "waits for you";
  return bench.phase === "running" ? "running" : "being made safe";
}

function activityOf(bench) {
  const known = [...byId("active").children].find((each) => each.dataset.bench === bench.id);
  if (known) return known;
  // A bench file that was added after this page was loaded.
  const added = byId("activity-pattern").content.firstElementChild.cloneNode(true);
  added.dataset.bench = bench.id;
  added.querySelector("a").href = `/benches/${encodeURIComponent(bench.id)}/run`;
  added.querySelector("button").ariaLabel = `Abort the run on ${bench.name}`;
  return byId("active").appendChild(added);
}

function showBenches({ benches }) {
  for (const bench of benches) {
    const activity = activityOf(bench);
    const atWork = ["running", "stopping"].includes(bench.phase);
    activity.hidden = !(atWork || bench.awaits_answer || bench.unsafe);
    activity.classList.toggle("asks", bench.awaits_answer || bench.unsafe);
    show(activity.querySelector("b"), bench.name);
    show(activity.querySelector("span"), atWork || bench.awaits_answer ? doing(bench) : "NOT confirmed safe");
    activity.querySelector("button").hidden = !atWork;
    const card = [...document.querySelectorAll("[data-card]")].find((each) => each.dataset.card === bench.id);
    if (card) {
      show(card.querySelector(".phase"), bench.shown_as, () => [mark(bench.shown_as)]);
      show(card.querySelector(".stored"), storedText(bench));
      show(card.querySelector(".doing"), atWork ? `${bench.subject}: ${bench.awaits_answer ? doing(bench) : bench.activity}` : "");
    }
  }
}

// `handlers` are by event. `tick` is called twice a second, and `open` before a stream's first event.
export function follow(query = {}, handlers = {}) {
  let source = null;
  let heard = Date.now();
  let opened = 0;

  function open() {
    source?.close();
    opened = Date.now();
    source = new EventSource(`/api/events?${new URLSearchParams(query)}`);
    source.onopen = () => handlers.open?.();
    const beat = ({ sent_at: time }) => (clockOffset = time - Date.now() / 1000);
    const { tick, open: _, ...own } = handlers;
    for (const [kind, handle] of Object.entries({ beat, benches: showBenches, ...own })) {
      source.addEventListener(kind, (event) => {
        heard = Date.now();
        handle(JSON.parse(event.data));
        judge();
      });
    }
    source.onerror = judge;
  }

  function judge() {
    const broken = source?.readyState !== EventSource.OPEN && Date.now() - opened > 1000;
    const lost = broken || Date.now() - heard > SILENCE_MS;
    document.body.classList.toggle("stale", lost);
    byId("lost").hidden = !lost || (!broken && Date.now() - opened < 1000);
    show(
      byId("lost"),
      `⚠ No connection to the console since ${clockTime(heard / 1000)}. Nothing here is live, and a run may be ` +
        "going on. If the console was started again, open its new address.",
    );
  }

  // A browser has six connections to a server, and an abort needs one. So a tab that nobody sees has none.
  document.addEventListener("visibilitychange", () => {
    if (document.hidden) source?.close();
    else open();
    judge();
  });
  setInterval(() => {
    if (document.hidden) return;
    if (Date.now() - Math.max(heard, opened) > 2 * SILENCE_MS) open();
    judge();
    handlers.tick?.();
  }, 500);
  byId("active").addEventListener("click", (event) => {
    const bench = event.target.closest("button")?.parentElement.dataset.bench;
    if (bench) command("The abort", ["benches", bench, "abort"]);
  });
  if (!document.hidden) open();
}

// A double click must not send a form twice, nor answer the next prompt unseen.
document.addEventListener("click", (event) => {
  if (event.detail < 2 || !event.target.closest("form button")) return;
  event.preventDefault();
  event.stopPropagation();
}, { capture: true });
