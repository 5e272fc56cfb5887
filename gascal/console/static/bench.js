// The page of a bench's instruments.
import { byId, make, mark, show, showList, showSafeState, storedText, typeset } from "./dom.js";
import { age, command, follow, request } from "./link.js";
import { showQuestion } from "./question.js";

const bench = byId("bench").dataset.bench;
const RENEW_MS = 3000;
const MANY = 6;
let state = null;

function rows(instrument) {
  const papers = new Map(instrument.certificates.map((paper) => [paper.name, paper]));
  const due = (paper) => (paper ? [`due ${paper.due} `, mark(paper.standing)] : []);
  const row = (name, reading, note, paper) =>
    make("tr", "", make("td", "", name), reading, make("td", "w", Object.assign(make("small", "", note), { title: note })), make("td", "r", make("small", "", ...due(paper))));
  const read = instrument.channels.map((channel) => {
    const paper = papers.get(channel.sensor);
    papers.delete(channel.sensor);
    const reading = make("td", "r reading live", channel.fault ? mark("no reading") : typeset(channel.shown));
    return row(channel.sensor ?? channel.channel, reading, channel.fault ?? age(channel.read_at), paper);
  });
  return [...read, ...[...papers.values()].map((paper) => row(paper.name, make("td", "r reading", "–"), "", paper))];
}

function card(instrument) {
  const own = rows(instrument);
  const connection = [instrument.driver, instrument.connection].filter(Boolean).join(" on ");
  return [
    make("div", "heading", make("h2", "", instrument.name), make("span", "live", mark(instrument.state))),
    make("p", "caption", [instrument.identity, connection].filter(Boolean).join(" · ")),
    ...(instrument.problem ? [make("ul", "problems", make("li", "", instrument.problem))] : []),
    make("div", "scroll", make("table", own.length > MANY ? "many" : "", ...own)),
  ];
}

function render() {
  if (!state) return;
  show(byId("phase"), state.shown_as, () => [mark(state.shown_as)]);
  show(byId("stored"), state.held_elsewhere ? storedText(state) : "");
  byId("make-safe").disabled = state.held_elsewhere || !["idle", "watching"].includes(state.phase);
  showList(byId("problems"), state.held_elsewhere ? [] : state.problems);
  showSafeState(byId("safe-state"), state, state.shown_as !== "not confirmed safe");
  const cards = byId("instruments");
  const size = (instrument) => Math.max(instrument.certificates.length, instrument.channels.length) > MANY;
  const sorted = state.instruments.toSorted((a, b) => size(a) - size(b));
  show(cards, sorted.map((each) => each.name), () => sorted.map(() => make("section", "panel")));
  sorted.forEach((each, index) => {
    show(cards.children[index], [each, each.channels.map((channel) => age(channel.read_at))], () => card(each));
  });
}

const watch = () => document.hidden || state?.held_elsewhere || document.body.classList.contains("stale") || request(["benches", bench, "watch"], {});
follow({ bench }, {
  bench(next) {
    state = next;
    showQuestion(state.question);
    render();
  },
  tick: render,
});
watch();
setInterval(watch, RENEW_MS);
byId("make-safe").addEventListener("click", () => command("Making the bench safe", ["benches", bench, "safe"]));
