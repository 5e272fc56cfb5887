// Pressure, temperature and flow: the present value, and its history within the settling band.
import { byId, clockTime, make, mark, show, typeset } from "./dom.js";
import { age } from "./link.js";
import { INK, axis, plotIn, ticks } from "./plots.js";

const SPANS = { "5 min": 300, "30 min": 1800, All: Infinity };
const STRETCHES = 300;
const tiles = new Map();

// The rows worth drawing: the lowest and highest of each stretch, which is about two pixels wide.
function extremes([times, values], first) {
  const stretch = (times.at(-1) - times[first]) / STRETCHES;
  const rows = new Set([first]);
  for (let start = first, end = first; start < times.length; start = end) {
    let [low, high] = [start, start];
    for (end = start + 1; end < times.length && times[end] - times[start] < stretch; end++) {
      if (values[end] < values[low]) low = end;
      if (values[end] > values[high]) high = end;
    }
    rows.add(Math.min(low, high)).add(Math.max(low, high));
  }
  return [...rows.add(times.length - 1)];
}

class Tile {
  constructor(label) {
    this.columns = [[], [], [], []];
    this.epoch = null;
    this.span = SPANS["30 min"];
    this.value = make("p", "readout live");
    this.band = make("span", "live");
    this.note = make("p", "caption live");
    this.holder = make("div", "plot");
    const spans = make("div", "actions spans", ...Object.keys(SPANS).map((name) => this.button(name)));
    const heading = make("div", "heading", make("h2", "", label), spans);
    const panel = make("section", "panel", heading, make("div", "heading", this.value, this.band), this.note, this.holder);
    panel.dataset.trace = label;
    byId("traces").append(panel);
  }

  button(name) {
    const button = make("button", "", name);
    button.ariaPressed = SPANS[name] === this.span;
    button.addEventListener("click", () => {
      this.span = SPANS[name];
      for (const each of button.parentElement.children) each.ariaPressed = each === button;
      this.draw();
    });
    return button;
  }

  take({ epoch, unit, rows }) {
    if (epoch !== this.epoch) this.columns = [[], [], [], []];
    Object.assign(this, { epoch, unit: typeset(unit) });
    for (const row of rows) row.forEach((value, column) => this.columns[column].push(value));
    this.frame ??= requestAnimationFrame(() => this.draw());
  }

  draw() {
    this.frame = null;
    const times = this.columns[0];
    if (!times.length) return;
    const first = Math.max(0, times.findLastIndex((time) => time < times.at(-1) - this.span));
    const rows = extremes(this.columns, first);
    const data = this.columns.map((column) => rows.map((row) => column[row]));
    this.holder.dataset.rows = times.length - first;
    if (this.plot) return this.plot.setData(data);
    const edge = { stroke: "#7fa8c9", width: 1, points: { show: false }, paths: uPlot.paths.stepped({ align: 1 }) };
    const short = (plot, values) => values.map((time) => clockTime(time).slice(0, values[1] - values[0] < 60 ? 8 : 5));
    this.plot = plotIn(this.holder, 165, {
      scales: { x: { range: (plot, low, high) => [low, Math.max(high, low + 60)] } },
      series: [{}, { stroke: INK, width: 2, points: { show: (plot) => plot.data[0].length < 20 } }, edge, { ...edge }],
      bands: [{ series: [3, 2], fill: "rgba(11, 92, 156, 0.13)" }],
      axes: [
        axis({ size: 26, space: 90, values: short }),
        axis({ size: 92, values: (plot, values) => ticks(values).map((text) => `${text} ${this.unit}`) }),
      ],
    }, data);
  }

  showReadout(readout, running) {
    const { shown, unit, within, set_point: setPoint } = readout;
    const text = running ? shown : "–";
    show(this.value, [text, unit], () => [`${text} `, make("small", "", typeset(unit))]);
    const word = !running || within === null ? "" : within ? "in band" : "outside band";
    show(this.band, word, () => (word ? [mark(word)] : []));
    const aim = readout.earlier_step ? `Read at ${readout.earlier_step}` : setPoint ? `Set to ${setPoint}` : "No set-point";
    const notes = running ? [aim, age(readout.read_at)] : [`Last read ${shown} ${unit}, before the run ended`];
    show(this.note, typeset(notes.filter(Boolean).join(" · ")));
  }
}

function tileOf(label) {
  if (!tiles.has(label)) tiles.set(label, new Tile(label));
  return tiles.get(label);
}

export const takeTrace = (part) => tileOf(part.label).take(part);

export function showReadouts(readouts, running) {
  for (const readout of readouts) tileOf(readout.label).showReadout(readout, running);
}

// A new stream starts each trace from its beginning.
export function restartTraces() {
  for (const tile of tiles.values()) tile.epoch = null;
}

export function clearTraces() {
  for (const tile of tiles.values()) tile.plot?.destroy();
  tiles.clear();
  byId("traces").replaceChildren();
}
