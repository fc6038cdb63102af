// Draws the station's state, and keeps none of its own. Text only ever goes in as text.
const POLL_MS = 250;
const LOST_MS = 3000;
const WORDS = { error: "BENCH ERROR" };
const SHAPES = { partial: "inconclusive", danger: "voltage", checking: "running", refused: "halted" };

const $ = (id) => document.getElementById(id);
const word = (verdict) => WORDS[verdict] ?? verdict.toUpperCase();
const shape = (name) => `#shape-${SHAPES[name] ?? name}`;
const percent = (value) => (value == null ? "–" : `${(Math.floor(value * 10 + 1e-9) / 10).toFixed(1)}%`);
const count = (number, noun) => `${number} ${noun}${number === 1 ? "" : "s"}`;
const reportOf = ({ id, serial }) => `report?${new URLSearchParams({ serial, id })}`;

let state = null;
let heard = Date.now();
let lost = false;
let message = "";
let editing = false; // lot or operator has been typed in, and not yet saved
let starting = false;

function put(id, text) {
  if ($(id).textContent !== text) $(id).textContent = text;
}

function element(tag, properties, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

function marked(tag, mark, properties, name, detail) {
  const icon = document.createElementNS("http://www.w3.org/2000/svg", "svg");
  icon.setAttribute("aria-label", mark.replace("_", " "));
  icon.setAttribute("role", "img");
  icon.appendChild(document.createElementNS(icon.namespaceURI, "use")).setAttribute("href", shape(mark));
  const made = element(tag, properties, icon, element("b", {}, name), element("span", {}, detail));
  made.dataset.mark = mark;
  return made;
}

const listed = new Map();
function fill(id, items, draw) {
  // Rebuilding a list that has not changed would swallow a click on it.
  const key = JSON.stringify(items);
  if (listed.get(id) !== key) $(id).replaceChildren(...items.map(draw));
  listed.set(id, key);
}

function hazard() {
  if (lost) return ["danger", "STATION LOST", "High voltage may be present. Keep the lid shut."];
  if (state.safe && !starting) return ["safe", state.measured ? "Discharged" : "Sources off", state.safe_down];
  if (state.phase === "ready" && !starting) return ["danger", "NOT CONFIRMED SAFE", "High voltage may be present. Keep the lid shut."];
  return ["live", "HIGH VOLTAGE", "Keep the lid shut until it is discharged."];
}

function panel() {
  if (lost) {
    const cause = "No answer from the station. If it has ended, start it again: it discharges the fixture first.";
    return { kind: "danger", word: "DO NOT OPEN", cause };
  }
  const { phase, unit, progress, serial } = state;
  if (phase === "checking") return { kind: "checking", word: "CHECKING", cause: "Switching the sources off and discharging." };
  if (phase === "prompt") return { kind: "prompt", serial, word: "FIXTURE", bin: state.prompt };
  if (phase === "testing") {
    const cause = state.aborting ? "Switching off and discharging." : progress?.now || (progress ? "Checking the fixture, discharging and storing." : "");
    const bin = progress ? `${progress.done} of ${count(progress.total, "test")}` : "";
    return { kind: "running", serial, word: state.aborting ? "ABORTING" : "TESTING", bin, cause };
  }
  if (!state.safe) return { kind: "danger", serial, word: "DO NOT OPEN", bin: "Call an engineer.", cause: unit?.safe === false ? unit.cause : "" };
  if (unit) {
    const again = unit.earlier.length ? ` · attempt ${unit.attempt}, after ${unit.earlier.join(", ")}` : "";
    const soft = unit.soft_bin === unit.hard_bin ? "" : ` (soft bin ${unit.soft_bin})`;
    const bin = `Bin ${unit.hard_bin}${unit.verdict === "pass" ? "" : ` · ${unit.bin_name}${soft}`}`;
    return { kind: unit.verdict, serial: unit.serial + again, word: word(unit.verdict), bin, cause: unit.cause };
  }
  if (state.refused) return { kind: "refused", serial, word: "NOT TESTED", cause: state.refused };
  if (state.halted || state.unfit) return { kind: "halted", word: "HALTED" };
  return { kind: "ready", word: "READY", cause: "Insert a part, close the lid and scan its serial." };
}

function drawVerdict() {
  const [level, heading, advice] = hazard();
  $("hazard").dataset.state = level;
  $("hazard-shape").setAttribute("href", shape(level === "safe" ? "open" : "voltage"));
  put("hazard-word", heading);
  put("hazard-text", advice);
  const shown = panel();
  $("verdict").dataset.state = shown.kind;
  $("shape").setAttribute("href", shape(shown.kind));
  put("serial-shown", shown.serial ?? "");
  for (const id of ["word", "bin", "cause"]) put(id, shown[id] ?? "");
  $("confirm").hidden = shown.kind !== "prompt";
  $("progress").hidden = shown.kind !== "running";
  document.title = `${shown.word} · elbench station`;
  document.body.classList.toggle("lost", lost);
}

function drawControls() {
  const busy = ["testing", "prompt"].includes(state.phase);
  const stopped = [state.halted, state.unfit].filter(Boolean).join(" ");
  const ready = !lost && state.phase === "ready" && !stopped;
  $("start").disabled = !ready;
  $("retest").disabled = !ready || !state.unit;
  $("abort").disabled = !busy;
  $("halt").hidden = !stopped || state.phase !== "ready";
  put("halt-reason", stopped);
  $("resuming").hidden = !state.halted;
  if ($("halt").hidden) $("checked").checked = false;
  $("resume").disabled = lost || !$("checked").checked;
  $("serial").placeholder = state.pattern ? `Scan a serial: ${state.pattern}` : "Scan a serial";
  for (const id of ["lot", "operator"]) {
    $(id).disabled = busy;
    if (!editing && $(id).value !== state[id]) $(id).value = state[id];
  }
  $("save").hidden = !editing;
  put("message", (message !== state.refused && message) || state.notices.join(" "));
  $("message").hidden = !$("message").textContent;
}

function drawFigures() {
  const { progress, yield: lot, backlog, forwarding_problem: problem } = state;
  put("chip", state.chip.toUpperCase());
  put("about", [state.station, `${state.profile} profile`].filter(Boolean).join(" · "));
  $("virtual").hidden = !state.virtual;
  Object.assign($("progress"), { max: progress?.total || 1, value: progress?.done ?? 0 });
  fill("rows", progress?.rows ?? [], (row) =>
    marked("li", row.state, { title: [row.parameter, row.detail].filter(Boolean).join("\n") }, row.id, row.value));
  put("first-pass", percent(lot?.first_pass));
  put("final", percent(lot?.final));
  put("counts", lot ? `${lot.passed} good of ${count(lot.units, "unit")}, ${count(lot.attempts, "attempt")}` : "");
  fill("failures", lot?.failures ?? [], ([name, units], _, all) => {
    const bar = element("i", {});
    bar.style.width = `${(100 * units) / all[0][1]}%`;
    return element("li", {}, element("span", { title: name }, name), bar, element("b", {}, String(units)));
  });
  fill("recent", state.recent, (unit) => {
    const detail = unit.verdict === "fail" ? `fail: ${unit.bin_name}` : unit.bin_name;
    return element("li", {}, marked("a", unit.verdict, { href: reportOf(unit), target: "_blank" }, unit.serial, detail));
  });
  $("report").hidden = !state.recent.length;
  if (state.recent.length) $("report").href = reportOf(state.recent[0]);
  let forwarding = backlog === null ? "" : "Every unit has reached the server.";
  if (backlog || problem) forwarding = `${count(backlog ?? 0, "unit")} to forward, kept at this station.`;
  put("forwarding", problem ? `${forwarding} Forwarding fails; testing may go on.` : forwarding);
  Object.assign($("forwarding"), { title: problem, className: problem ? "behind" : "" });
}

function draw() {
  if (state || lost) drawVerdict();
  if (!state) return;
  drawControls();
  drawFigures();
}

function take(fresh) {
  const same = state?.boot === fresh.boot;
  const changed = !same || fresh.version > state.version; // answers can overtake each other
  heard = Date.now();
  if (!changed && !lost) return;
  if (!same) message = "";
  if (changed) state = fresh;
  lost = false;
  draw();
}

function lose() {
  lost = true;
  draw();
}

async function poll() {
  try {
    const answer = await fetch("state", { signal: AbortSignal.timeout(LOST_MS) });
    if (!answer.ok) throw new Error(answer.statusText);
    take(await answer.json());
  } catch {
    lose();
  }
  setTimeout(poll, POLL_MS);
}

async function send(action, fields = {}) {
  message = "";
  try {
    const answer = await fetch(action, {
      method: "POST",
      headers: { "Content-Type": "application/json" },
      body: JSON.stringify({ ticket: state.ticket, ...fields }),
      signal: AbortSignal.timeout(LOST_MS),
    });
    const body = await answer.json();
    if (answer.ok) take(body);
    else message = body.error;
  } catch {
    message = "The station did not answer. Look at the page, then try again.";
  }
  draw();
  return !message;
}

async function start(serial) {
  if (starting || !serial || !state) return;
  starting = true;
  draw();
  if (!editing || (await saveShift())) await send("start", { serial });
  starting = false;
  draw();
}

async function saveShift() {
  const saved = await send("shift", { lot: $("lot").value, operator: $("operator").value });
  editing = !saved;
  draw();
  if (saved) $("serial").focus();
  return saved;
}

function onClick(id, act) {
  $(id).addEventListener("click", (event) => {
    if (event.detail <= 1) act();
    $("serial").focus(); // or a scanner's Enter would press this button again
  });
}

function scanned(event) {
  event.preventDefault();
  const serial = $("serial").value.trim();
  $("serial").value = ""; // also when refused, or the next scan would be added to it
  start(serial);
}

$("scan").addEventListener("submit", scanned);
$("serial").addEventListener("keydown", (event) => {
  // Enter submits nothing while Start is disabled, and some scanners end with Tab.
  const ends = event.key === "Enter" || (event.key === "Tab" && !event.shiftKey && $("serial").value);
  if (ends && !event.isComposing) scanned(event);
});
$("shift").addEventListener("input", () => {
  editing = true;
  draw();
});
$("shift").addEventListener("submit", (event) => {
  event.preventDefault();
  saveShift();
});
$("checked").addEventListener("change", draw);
onClick("retest", () => start(state.unit.serial));
onClick("abort", () => send("abort"));
onClick("confirm", () => send("confirm"));
onClick("resume", () => send("resume"));

// A scanner is a keyboard: whatever it types outside lot and operator belongs in the serial.
const inShift = () => document.activeElement?.matches("#shift input");
document.addEventListener("keydown", (event) => {
  const typed = event.key?.length === 1 && event.key !== " " && !event.ctrlKey && !event.metaKey;
  if (event.key === "Escape" && !$("abort").disabled) send("abort");
  if (typed && !inShift()) $("serial").focus();
});
document.addEventListener("click", (event) => {
  if (!event.target.closest("#shift") && getSelection().isCollapsed) $("serial").focus();
});
// A sleeping tab stops asking, and must not wake up showing an old "Discharged".
const checkAge = () => Date.now() - heard > LOST_MS && !lost && lose();
document.addEventListener("visibilitychange", checkAge);
setInterval(checkAge, POLL_MS);
poll();
