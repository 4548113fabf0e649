// Where the served version goes wrong: each label's precision and recall, and the commonest confusions.
import { byId, el, percent, show, table } from "./dom.js";

const MOST_CONFUSIONS = 20;
const MOST_EXAMPLES = 3;

/** The counts of all tasks for each label, the worst label first. */
function byLabel(all) {
  const sums = new Map();
  for (const one of all.flatMap((errors) => errors.labels)) {
    const sum = sums.get(one.label) ?? { label: one.label, rows: 0, predicted: 0, right: 0 };
    ["rows", "predicted", "right"].forEach((count) => { sum[count] += one[count]; });
    sums.set(one.label, sum);
  }
  const f1 = ({ rows, predicted, right }) => (rows + predicted ? (2 * right) / (rows + predicted) : 1);
  return [...sums.values()].sort((one, other) => f1(one) - f1(other));
}

const name = (label) => el("td", { title: label ?? "" }, label ?? el("small", {}, "none"));

export function errors({ served, versions }) {
  const all = (versions.find((one) => one.version === served)?.scores ?? [])
    .map((scores) => scores.test?.errors ?? scores.probe?.errors).filter(Boolean);
  ["labels", "confusions"].forEach((id) => { byId(id).parentElement.hidden = all.length === 0; });
  show("labels", byLabel(all), (labels) => table("", ["Label", "Rows", "Precision", "Recall"],
    labels.map((one) => el("tr", {}, name(one.label),
      [one.rows, percent(one.right, one.predicted), percent(one.right, one.rows)].map((cell) => el("td", {}, cell))))));
  const confusions = all.flatMap((one) => one.confusions).sort((one, other) => other.rows - one.rows);
  show("confusions", confusions.slice(0, MOST_CONFUSIONS), (rows) => table("", ["Label", "Taken for", "Rows", "Examples"],
    rows.map((one) => el("tr", {}, name(one.label), name(one.predicted), el("td", {}, one.rows),
      el("td", { className: "examples" },
        one.examples.slice(0, MOST_EXAMPLES).map((text) => el("div", { title: text }, text)))))));
}
