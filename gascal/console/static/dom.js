// Text reaches the page only as text nodes, so none of it can become markup.

export const byId = (id) => document.getElementById(id);

export function make(tag, className, ...children) {
  const element = document.createElement(tag);
  if (className) element.className = className;
  element.append(...children.filter((child) => child !== null && child !== undefined));
  return element;
}

export function mark(word) {
  const element = make("span", "mark", word.toUpperCase());
  element.dataset.word = word;
  return element;
}

// Leaves an element alone while what it shows is the same, so that a selection or a click survives.
const shown = new WeakMap();
export function show(element, data, children = () => [data]) {
  const key = JSON.stringify(data);
  if (shown.get(element) === key) return;
  shown.set(element, key);
  element.replaceChildren(...children());
}

export function showList(list, texts) {
  list.hidden = texts.length === 0;
  show(list, texts, () => texts.map((text) => make("li", "", text)));
}

// The stored state in words, where it says more than this console's own work does.
export function storedText({ bench_state: stored, held_elsewhere: elsewhere, phase }) {
  const atWork = ["running", "stopping", "making safe"].includes(phase);
  const telling = elsewhere || (!atWork && ["safe", "not confirmed safe"].includes(stored?.state));
  return telling ? stored.text : "";
}

export function showSafeState(element, { safe_state: steps, safe_state_at: time }, titled = true) {
  const doubtful = steps.filter((step) => step.outcome === "unconfirmed");
  show(element, [steps, time, titled], () => {
    if (doubtful.length) {
      const advice = doubtful.map((step) => make("li", "", `${step.action} by hand. ${step.cause}`));
      return [...(titled ? [make("p", "phase", mark("not confirmed safe"))] : []), make("ul", "problems", ...advice)];
    }
    const done = steps.map((step) => `${step.action} (${step.outcome === "operator" ? "by hand" : step.outcome})`);
    return steps.length ? [make("p", "", mark("safe"), ` at ${new Date(1000 * time).toLocaleString("sv-SE")}: ${done.join(" · ")}`)] : [];
  });
}

export function duration(seconds) {
  if (seconds < 90) return `${Math.max(0, Math.round(seconds))} s`;
  const minutes = Math.round(seconds / 60);
  if (minutes < 60) return `${minutes} min`;
  return `${Math.floor(minutes / 60)} h ${String(minutes % 60).padStart(2, "0")} min`;
}

export const clockTime = (seconds) => new Date(1000 * seconds).toLocaleTimeString("en-GB");

// Files spell units in plain letters.
export const typeset = (text) => text.replace(/(?<=^|[ /])m3\b/g, "m³");
