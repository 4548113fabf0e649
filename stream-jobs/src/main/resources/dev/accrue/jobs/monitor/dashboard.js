// Follows the chosen model through the API, and sends what the operator asks for.
import { bar, byId, el, faint, show } from "./dom.js";
import { errors } from "./errors.js";
import * as panels from "./panels.js";
import { review } from "./review.js";

const REFRESH_MILLIS = 1000;

async function call(path, event) {
  const post = event && { method: "POST", headers: { "Content-Type": "application/json" }, body: JSON.stringify(event) };
  const response = await fetch(`api/${path}`, { ...post, signal: AbortSignal.timeout(30000) });
  if (response.status === 401) {
    location.assign("login");
  }
  const answer = await response.json();
  if (!response.ok) {
    throw new Error(answer.error);
  }
  return answer;
}

const chosen = () => new URLSearchParams(location.search).get("model");
const model = () => byId("model").value || "default";

async function restore(action, version) {
  if (confirm(`Serve version ${version} of "${model()}", and learn on from it?`)) {
    await call("tasks", { model: model(), action, version }).catch((failure) => alert(failure.message));
  }
}

async function cancel(version) {
  if (confirm(`Stop the round of version ${version} of "${model()}", and set its samples aside?`)) {
    await call("tasks", { model: model(), action: "cancel", version }).catch((failure) => alert(failure.message));
  }
}

async function give(ids, label) {
  await Promise.all(ids.map((id) => call("feedback", { model: model(), id, label })))
    .catch((failure) => alert(failure.message));
}

async function refresh() {
  const models = await call("models");
  const wanted = [chosen(), "default", models[0]].find((name) => models.includes(name)) ?? "default";
  show("model", { models, wanted }, () => (models.length ? models : [wanted])
    .map((name) => el("option", { value: name, selected: name === wanted }, name)));
  const query = new URLSearchParams({ model: wanted });
  const [board, queue, rejects] = await Promise.all([call(`board?${query}`), call(`review?${query}`), call("rejects")]);
  byId("welcome").hidden = models.length > 0;
  document.title = `${wanted} · Accrue`;
  for (const name of ["figures", "matrix", "charts", "space", "gates", "glimpses"]) {
    panels[name](board);
  }
  panels.activity(board, cancel);
  panels.versions(board, restore);
  panels.notices(board, rejects);
  errors(board);
  review(wanted, queue, give);
}

async function follow() {
  const failure = document.hidden ? null : await refresh().catch((error) => error);
  Object.assign(byId("connection"), failure
    ? { className: "", textContent: `not live: ${failure.message}` } : { className: "live", textContent: "live" });
  setTimeout(follow, REFRESH_MILLIS);
}

async function predict(content) {
  byId("answer").replaceChildren(faint("Asking…"));
  try {
    const { top, labels, completion, version, provisional, unknown } =
      await call("predict", { model: model(), top: 5, ...content });
    const shown = top ? top.map((one) => bar(one.label, one.confidence)) : [el("pre", {}, completion)];
    const applying = labels ? [el("p", {}, labels.length ? `Applies: ${labels.join(", ")}` : "No label applies.")] : [];
    byId("answer").replaceChildren(...applying, ...shown,
      ...(unknown ? [el("p", { className: "warning" }, "It seems to have none of these labels.")] : []),
      faint(`Version ${version}${provisional ? ", with a label from the fast lane" : ""}`));
  } catch (failure) {
    byId("answer").replaceChildren(el("p", { className: "error" }, failure.message));
  }
}

byId("model").onchange = () => history.replaceState(null, "", `?${new URLSearchParams({ model: model() })}`);
byId("try").onsubmit = (event) => {
  event.preventDefault();
  predict({ text: byId("text").value });
};
byId("image").onchange = ({ target: { files: [file] } }) => {
  const reader = new FileReader();
  reader.onload = () => predict({ image: reader.result.slice(reader.result.indexOf(",") + 1) });
  if (file) {
    reader.readAsDataURL(file);
  }
};
follow();
