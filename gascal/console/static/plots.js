// What the live plots share.

export const INK = "#151d24";
export const LIMIT = "#b3261e";
const FONT = '14px "Segoe UI", system-ui, "DejaVu Sans", sans-serif';

// With as many decimals as tell the ticks apart, and never a thousands mark.
export function ticks(values) {
  const step = Math.abs(values[1] - values[0]) || 1;
  let decimals = 0;
  while (decimals < 8 && Math.abs(step * 10 ** decimals - Math.round(step * 10 ** decimals)) > 1e-3 * step * 10 ** decimals) decimals++;
  return values.map((value) => value.toFixed(decimals).replace("-", "−"));
}

export function axis(options) {
  const line = { stroke: "#dde1e5", width: 1 };
  return { stroke: "#4d5a66", font: FONT, labelFont: FONT, grid: line, ticks: { ...line, size: 4 }, ...options };
}

export function plotIn(holder, height, options, data) {
  const plot = new uPlot({ width: holder.clientWidth, height, legend: { show: false }, cursor: { show: false }, ...options }, data, holder);
  const resized = new ResizeObserver(() => {
    if (holder.clientWidth && holder.clientWidth !== plot.width) plot.setSize({ width: holder.clientWidth, height });
  });
  resized.observe(holder);
  plot.hooks.destroy = [() => resized.disconnect()];
  return plot;
}
