// Each panel of the dashboard, drawn from a board.
import { bar, byId, chart, clock, el, faint, heat, percent, show, table } from "./dom.js";

const PERIOD_MILLIS = 5000;
const CHARTED_MILLIS = 30 * 60 * 1000;
const MOST_GLIMPSES = 32;

const total = (events, field) => events.reduce((sum, event) => sum + event[field], 0);
const score = (scores) => scores.test ?? scores.probe;
const written = ({ perplexity, rouge_l: rouge }) =>
  (perplexity ? `, perplexity ${perplexity.toFixed(2)}` : "") + (rouge === undefined ? "" : `, ROUGE-L ${rouge.toFixed(1)}`);

/** `cancel` is given the version that the running round would make. */
export function activity({ progress, backlog }, cancel) {
  const last = progress.at(-1);
  const runs = last && backlog.at(-1)?.rounds;
  Object.assign(byId("cancel"), { hidden: !runs, onclick: () => cancel(last.version) });
  byId("activity").textContent = runs
    ? `Version ${last.version}: ${last.phase} ${last.tasks.slice(0, 3).join(", ")}, ${Math.round(100 * last.fraction)}%`
    : "";
}

export function figures({ served, versions, live, periods, backlog }) {
  const version = versions.find((one) => one.version === served);
  const scores = (version?.scores ?? []).map(score).filter(Boolean);
  const own = live.filter((one) => one.version === served);
  const recent = periods.slice(-12);
  const writes = version?.labels === 0;
  const logs = scores.map((one) => Math.log(one.perplexity));
  const perplexity = Math.exp(logs.reduce((sum, log) => sum + log, 0) / logs.length);
  show("figures", [
    ["Served version", served || "–"],
    writes ? ["Perplexity", Number.isFinite(perplexity) ? perplexity.toFixed(2) : "–"] : ["Labels", version?.labels ?? "–"],
    scores.some((one) => "micro_f1" in one)
      ? ["Held-out micro F1", percent(total(scores, "micro_f1"), 100 * scores.length)]
      : [writes ? "Held-out exact match" : "Held-out accuracy", percent(total(scores, "accuracy"), 100 * scores.length)],
    ["Its live accuracy", percent(total(own, "right"), total(own, "judged"))],
    ["Predictions", total(live, "predictions").toLocaleString()],
    ["Answer time", total(recent, "timed") ? `${Math.round(total(recent, "millis") / total(recent, "timed"))} ms` : "–"],
    ["Samples waiting", (backlog.at(-1)?.samples ?? 0).toLocaleString()],
  ], (all) => all.map(([name, value]) => el("div", { className: "figure" }, el("small", {}, name), el("b", {}, value))));
}

export function matrix({ versions }) {
  show("matrix", versions.filter((version) => version.scores).reverse(), (rows) => {
    const tasks = [...new Set([...rows].reverse().flatMap((version) => version.scores.map((one) => one.task)))].slice(-40);
    const cell = (version, task) => {
      const scores = version.scores.find((one) => one.task === task);
      const found = scores && score(scores);
      return found
        ? heat(found.accuracy.toFixed(0), found.accuracy / 100,
          `${task}: ${found.accuracy.toFixed(1)}% of ${found.rows} ${scores.test ? "test" : "probe"} rows${written(found)}`)
        : el("td");
    };
    return rows.length === 0 ? faint("A row appears with each version.") : table("heat", ["", ...tasks],
      rows.map((version) => el("tr", {}, el("th", { className: version.status }, `v${version.version}`),
        tasks.map((task) => cell(version, task)))));
  });
}

/** `restore` is given "rollback" or "promote", and the version. */
export function versions(board, restore) {
  const rows = [...board.versions].reverse().map(({ version, status, tasks, method, time, held }) => {
    const live = board.live.find((one) => one.version === version);
    return { version, status, tasks: tasks.join(", "), method, time, held, live: percent(live?.right, live?.judged) };
  });
  show("versions", { model: board.model, rows }, () => rows.length === 0 ? faint("None yet.")
    : table("", ["", "Gate", "Learned", "Method", "Live", "Time", ""], rows.map((row) => {
      const action = row.status === "held" ? "promote" : "rollback";
      const button = el("button", { onclick: () => restore(action, row.version) },
        action === "promote" ? "Promote" : "Roll back");
      return [
        el("tr", { id: `version-${row.version}` }, el("td", {}, `v${row.version}`),
          el("td", { className: row.status }, row.status), el("td", { title: row.tasks }, row.tasks),
          [row.method, row.live, clock(row.time), row.status === "served" ? "" : button].map((cell) => el("td", {}, cell))),
        row.status === "held" ? el("tr", {}, el("td"), el("td", { className: "reason", colSpan: 6 }, row.held)) : null,
      ];
    })));
}

export function charts({ progress, backlog, periods }) {
  const points = (events, value) => events
    .filter((event) => event.time > events.at(-1).time - CHARTED_MILLIS)
    .map((event) => [event.time, value(event)])
    .filter(([, y]) => Number.isFinite(y));
  const training = progress.filter((event) => event.phase === "training");
  // A period with no prediction has no event, and is drawn as none.
  const served = periods.flatMap((period, index) => periods[index + 1]?.time > period.time + PERIOD_MILLIS
    ? [period, { time: period.time + PERIOD_MILLIS, predictions: 0 }] : [period]);
  chart("loss", [{ label: "loss", points: points(training, (event) => event.loss) }], "No round has trained lately.");
  chart("throughput", [
    { label: "trained", points: points(training, (event) => event.samples_per_second) },
    { label: "predicted", points: points(served, (period) => (1000 * period.predictions) / PERIOD_MILLIS) },
  ], "Nothing trained or predicted yet.");
  chart("lag", [{ label: "samples", points: points(backlog, (event) => event.samples) }], "No sample has come.",
    { stepped: true });
  chart("live", [{ label: "right", points: points(periods, (period) => (100 * period.right) / period.judged) }],
    "Send the right answers to requests to the feedback topic.", { most: 100 });
}

export function space({ free_space: layers }) {
  show("space", layers, () => layers.length === 0 ? faint("No method has claimed any.")
    : layers.map((layer) => bar(layer.site, layer.share)));
}

export function gates({ rounds }) {
  const merges = rounds.filter((round) => round.gates.length > 0);
  byId("gates").parentElement.hidden = merges.length === 0;
  show("gates", merges, () => {
    const experts = [...new Set(merges.flatMap((round) => round.gates.map((gate) => gate.task)))];
    const widest = Math.max(1e-9, ...merges.flatMap((round) => round.gates.map((gate) => gate.size)));
    return table("heat", ["seeds of", ...experts], merges.map((round) => el("tr", {}, el("th", {}, round.tasks.join(", ")),
      experts.map((task) => round.gates.find((gate) => gate.task === task))
        .map((gate) => (gate ? heat(gate.size.toFixed(2), gate.size / widest, gate.task) : el("td"))))));
  });
}

function drawGlimpse({ map, viewpoint: { x, y, scale }, label, confidence, step }) {
  const side = 72;
  const canvas = el("canvas", { width: side, height: side });
  const pen = canvas.getContext("2d");
  pen.fillRect(0, 0, side, side);
  map?.cells.forEach((region, cell) => {
    const width = side / map.size;
    pen.fillStyle = region ? `hsl(${137.5 * region} 75% ${region % 2 ? 55 : 72}%)` : "#000";
    pen.fillRect((cell % map.size) * width, Math.floor(cell / map.size) * width, width, width);
  });
  pen.strokeStyle = "#ffb020";
  pen.lineWidth = 2;
  pen.strokeRect(((x - scale + 1) * side) / 2, ((y - scale + 1) * side) / 2, scale * side, scale * side);
  const caption = label ? `${Math.round(100 * confidence)}% ${label}` : `${step + 1}`;
  return el("figure", { title: `Glimpse ${step + 1}: ${caption}` }, canvas, el("figcaption", {}, caption));
}

export function glimpses({ glimpses: all }) {
  byId("glimpses").parentElement.hidden = all.length === 0;
  show("glimpses", all, () => all.filter((glimpse) => glimpse.step === 0).flatMap(({ id, version }) => {
    const own = all.filter((glimpse) => glimpse.id === id).slice(0, MOST_GLIMPSES);
    const ended = own.at(-1).ended;
    return [faint(`${id}, version ${version}: ${ended ? `ended by ${ended}` : "open"}`),
      el("div", { className: "rollout" }, own.map(drawGlimpse))];
  }));
}

export function notices(board, rejects) {
  const all = [
    ...rejects.map(({ time, topic, reason, text }) => ({ time, kind: topic, className: "error", message: reason, text })),
    ...board.notices.map(({ time, type, message, reason, task, seeds, wanted }) => ({
      time, kind: type, className: "warning",
      message: message ?? reason ?? `The expert for ${task} has ${seeds} of ${wanted} seeds.`,
    })),
  ].sort((a, b) => b.time - a.time);
  show("notices", all, () => all.length === 0 ? faint("None.") : all.map(({ time, kind, className, message, text }) =>
    el("p", {}, el("small", {}, clock(time)), " ", el("span", { className }, kind), " ", message,
      text ? el("code", {}, text) : null)));
}
