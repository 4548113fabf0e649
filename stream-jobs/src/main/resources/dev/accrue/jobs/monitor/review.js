// The review queue: requests that the model was unsure of, and buttons that give them a label.
import { byId, el, faint, percent, show } from "./dom.js";

const GUESSES = 3;

/** The labels that a group's requests got most often, with a best guess counting most. */
function guessesOf(group) {
  const votes = new Map();
  for (const { guesses } of group) {
    guesses.forEach((label, rank) => votes.set(label, (votes.get(label) ?? 0) + GUESSES - rank));
  }
  return [...votes].sort(([, one], [, other]) => other - one).slice(0, GUESSES).map(([label]) => label);
}

function buttons(group, give) {
  const ids = group.map((one) => one.id);
  const typed = () => {
    const field = byId("review-label");
    if (field.reportValidity()) {
      give(ids, field.value.trim());
    }
  };
  return el("span", { className: "choices" },
    guessesOf(group).map((label) => el("button", { title: label, onclick: () => give(ids, label) }, label)),
    el("button", { className: "typed", onclick: typed }, "Typed label"));
}

const row = (one, give) => el("div", { className: "request" },
  one.image ? el("img", { src: `data:image/jpeg;base64,${one.image}`, alt: one.id }) : null,
  el("span", { className: "text", title: one.text }, one.text),
  el("small", { className: one.unknown ? "warning" : "" }, one.unknown ? "unknown" : percent(one.confidence, 1)),
  buttons([one], give));

/** `give` is given the ids of some requests, and their label. */
export function review(model, { groups, labels }, give) {
  show("review-labels", labels, () => labels.map((label) => el("option", { value: label })));
  show("review", { model, groups }, () => groups.length === 0 ? faint("No request is waiting for a label.")
    : groups.map((group) => el("div", { className: "group" },
      group.length === 1 ? null
        : el("div", { className: "request all" }, el("b", { className: "text" }, `All ${group.length} of these`),
          buttons(group, give)),
      group.map((one) => row(one, give)))));
}
