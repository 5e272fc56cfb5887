// The errors so far, with their uncertainties, between their limits.
import { byId, make } from "./dom.js";
import { LIMIT, axis, plotIn, ticks } from "./plots.js";

// Told apart by shape too.
const STYLES = [["#0072b2", "●"], ["#007a59", "■"], ["#b44e00", "▲"], ["#a04a7d", "◆"], ["#555555", "▼"], ["#805000", "✚"]];
const WHOLE_STEPS = Array.from({ length: 10 }, (_, power) => [1, 2, 5].map((step) => step * 10 ** power)).flat();
let plot = null;

function drawSeries(plot, points, [colour, shape]) {
  const { ctx } = plot;
  const [x, y] = ["x", "y"].map((scale) => (value) => plot.valToPos(value, scale, true));
  Object.assign(ctx, { strokeStyle: colour, fillStyle: colour, lineWidth: 1.5 * devicePixelRatio });
  Object.assign(ctx, { font: `${15 * devicePixelRatio}px sans-serif`, textAlign: "center", textBaseline: "middle" });
  ctx.beginPath();
  for (const point of points) ctx.lineTo(x(point.x), y(point.y));
  for (const point of points) {
    ctx.moveTo(x(point.x), y(point.y - (point.expanded_uncertainty ?? 0)));
    ctx.lineTo(x(point.x), y(point.y + (point.expanded_uncertainty ?? 0)));
  }
  ctx.stroke();
  for (const point of points) ctx.fillText(shape, x(point.x), y(point.y));
}

// Where the limit changes between two points, their data do not say at which flow, so a gap is left.
function drawLimits(plot, points) {
  const { ctx } = plot;
  const limited = points.filter((point) => point.limit !== null);
  const xs = limited.map((point) => plot.valToPos(point.x, "x", true));
  Object.assign(ctx, { strokeStyle: LIMIT, lineWidth: 2 * devicePixelRatio });
  ctx.setLineDash([8 * devicePixelRatio, 5 * devicePixelRatio]);
  for (const sign of [1, -1]) {
    ctx.beginPath();
    limited.forEach((point, index) => {
      const y = plot.valToPos(sign * point.limit, "y", true);
      const stub = 14 * devicePixelRatio;
      if (point.limit !== limited[index - 1]?.limit) ctx.moveTo(xs[index] - stub, y);
      if (point.limit !== limited[index + 1]?.limit) ctx.lineTo(xs[index] + stub, y);
    });
    ctx.stroke();
  }
  ctx.setLineDash([]);
}

function padded(values, share, alone) {
  const [low, high] = [Math.min(...values), Math.max(...values)];
  const margin = share * (high - low) || (alone ?? (share * Math.abs(high) || 1));
  return [low - margin, high + margin];
}

const plain = (value) => (value >= 1e5 ? value.toExponential().replace("e+", "e") : String(value));

// Ticks for a logarithmic axis: the coarsest series that gives three.
function roundValues(low, high) {
  const decades = Array.from({ length: 16 }, (_, index) => 10 ** (index - 4));
  const within = (steps) => decades.flatMap((decade) => steps.map((step) => Number((step * decade).toPrecision(2)))).filter((value) => low <= value && value <= high);
  const finest = within([1, 1.2, 1.5, 2, 2.5, 3, 4, 5, 6, 7, 8, 9]);
  return [[1, 2, 5], [1, 2, 3, 5, 7]].map(within).find((values) => values.length >= 3) ?? (finest.length ? finest : [Number(Math.sqrt(low * high).toPrecision(3))]);
}

export function showCurve(curve) {
  plot?.destroy();
  plot = null;
  const points = curve.points.toSorted((a, b) => a.x - b.x);
  byId("curve").dataset.points = points.length;
  byId("curve-title").textContent = curve.title ?? "Errors against their limits";
  if (!points.length) return byId("curve-legend").replaceChildren("No point has a result yet.");
  const several = new Set(points.map((point) => point.item)).size > 1;
  const series = Map.groupBy(curve.points, (point) => (several && point.series ? `${point.item}, ${point.series}` : point.series || point.item));
  const styleOf = (index) => STYLES[index % STYLES.length];
  const xs = points.map((point) => point.x);
  const ys = points.flatMap(({ y, expanded_uncertainty: expanded, limit }) => [y - expanded, y + expanded, ...(limit === null ? [] : [limit, -limit])]);
  const range = curve.log_x ? padded(xs.map(Math.log10), 0.06, 0.1).map((power) => 10 ** power) : padded(xs, 0.06);
  const alongX = curve.log_x
    ? { splits: () => roundValues(...range), filter: (plot, values) => values, values: (plot, values) => values.map(plain) }
    : { values: (plot, values) => ticks(values), ...(xs.every(Number.isInteger) && { incrs: WHOLE_STEPS }) };
  plot = plotIn(byId("curve"), 340, {
    scales: { x: { time: false, distr: curve.log_x ? 3 : 1, range: () => range }, y: { range: () => padded(ys, 0.08) } },
    series: [{}, { paths: () => null, points: { show: false } }],
    axes: [axis({ label: curve.x_label, size: 28, labelSize: 22, ...alongX }), axis({ label: curve.y_label, size: 64, labelSize: 22, values: (plot, values) => ticks(values) })],
    hooks: {
      draw: [(plot) => {
        plot.ctx.save();
        drawLimits(plot, points);
        [...series.values()].forEach((own, index) => drawSeries(plot, own.toSorted((a, b) => a.x - b.x), styleOf(index)));
        plot.ctx.restore();
      }],
    },
  }, [xs, points.map((point) => point.y)]);
  const entries = [...series.keys()].map((name, index) => [styleOf(index)[0], `${styleOf(index)[1]} ${name}`]);
  if (points.some((point) => point.limit !== null)) entries.push([LIMIT, "╍ maximum permissible error"]);
  byId("curve-legend").replaceChildren(...[...entries, ["", "Bars: U, for about 95 %"]].map(([colour, text]) => {
    const entry = make("span", "", text);
    entry.style.color = colour;
    return entry;
  }));
}
