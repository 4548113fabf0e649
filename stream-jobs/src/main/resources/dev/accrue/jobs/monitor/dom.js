// Builds the page's parts. Whatever comes from a topic enters as a text node, and never as markup.

export const byId = (id) => document.getElementById(id);

export function el(tag, properties, ...children) {
  const element = Object.assign(document.createElement(tag), properties);
  element.append(...children.flat(2).filter((child) => child != null));
  return element;
}

export const faint = (text) => el("p", { className: "faint" }, text);

export const clock = (millis) => new Date(millis).toLocaleTimeString([], { hour12: false });

export const percent = (part, whole) => (whole ? `${((100 * part) / whole).toFixed(1)}%` : "–");

export const bar = (name, share) =>
  el("div", { className: "bar" }, el("span", { title: name }, name), el("progress", { value: share }),
    el("span", {}, percent(share, 1)));

export const table = (className, head, rows) =>
  el("table", { className }, el("thead", {}, el("tr", {}, head.map((name) => el("th", { title: name }, name)))),
    el("tbody", {}, rows));

/** A cell that is the darker the nearer its share is to 1. */
export function heat(text, share, title) {
  const cell = el("td", { title }, text);
  const lightness = 95 - 62 * share * share;
  cell.style.background = `hsl(218 75% ${lightness}%)`;
  cell.style.color = lightness < 62 ? "#fff" : "#1c2230";
  return cell;
}

const shown = new Map();

/** Draws a panel again only if its data has changed, so that a selection or a click in it survives. */
export function show(id, data, draw) {
  const key = JSON.stringify(data);
  if (shown.get(id) !== key) {
    shown.set(id, key);
    byId(id).replaceChildren(...[draw(data)].flat());
  }
}

const charts = new Map();
const colour = (name) => () => getComputedStyle(document.documentElement).getPropertyValue(name);
const LEGEND_HEIGHT = 26;

/** Each series has a label and [milliseconds, value] points in the order of time. */
export function chart(id, series, emptyText, { stepped = false, most = 0 } = {}) {
  const box = byId(id);
  if (series.every((one) => one.points.length === 0)) {
    charts.get(id)?.destroy();
    charts.delete(id);
    box.replaceChildren(faint(emptyText));
    return;
  }
  const data = uPlot.join(series.map((one) => [one.points.map(([time]) => time / 1000), one.points.map(([, y]) => y)]));
  const size = { width: box.clientWidth, height: box.clientHeight - LEGEND_HEIGHT };
  if (!charts.has(id)) {
    const axis = { stroke: colour("--faint"), grid: { stroke: colour("--line"), width: 1 }, ticks: { show: false } };
    box.replaceChildren();
    charts.set(id, new uPlot({
      ...size,
      cursor: { drag: { x: false } },
      padding: [8, 24, 0, 0],
      scales: {
        // From the data, because uPlot widens the range of a single point to years.
        x: { range: ({ data: [times] }) => [Math.min(times[0], times.at(-1) - 30), times.at(-1) + 1] },
        y: { range: (plot, low, high) => [0, most || 1.1 * high || 1] },
      },
      axes: [{ ...axis, size: 26, space: 80, values: (plot, times) => times.map((time) => clock(1000 * time)) },
        { ...axis, size: 46 }],
      series: [{ label: " ", value: (plot, time) => (time == null ? "" : clock(1000 * time)) },
        ...series.map((one, index) => ({
          label: one.label,
          stroke: colour(index ? "--good" : "--accent"),
          width: 1.5,
          spanGaps: true,
          points: { size: 3 },
          paths: stepped ? uPlot.paths.stepped({ align: 1 }) : undefined,
          value: (plot, value) => (value == null ? "" : +value.toPrecision(3)),
        }))],
    }, data, box));
  }
  charts.get(id).setSize(size);
  charts.get(id).setData(data);
}
