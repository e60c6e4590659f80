// What is open and selected, and the mouse and keys that change it.

const trace = new Trace(JSON.parse(byId("data").textContent));

const state = {
  raceIndex: 0,
  race: undefined,
  /** The open race's accesses, where the diagram has them. */
  anchors: [],
  breakpoint: null,
  layout: null,
  /** With no event selected, `past` is the breakpoint and there is no `future`. */
  selected: null,
  past: null,
  future: null,

  relation(event) {
    if (event === this.selected) return "selected";
    if (this.past && trace.inPast(this.past, event)) return "past";
    return this.future && trace.inFuture(this.future, event) ? "future" : "concurrent";
  },
};

const diagram = new Diagram(trace, state);
const panel = new Panel(trace, state, { select, openRace });

function openRace(index) {
  state.raceIndex = (index + trace.races.length) % (trace.races.length || 1);
  state.race = trace.races[state.raceIndex];
  state.anchors = (state.race?.accesses ?? []).map((access) => access.event).filter((event) => event !== null);
  state.breakpoint = state.anchors.length ? trace.past(state.anchors) : null;
  state.layout = new Layout(trace, state.anchors, diagram.room);
  panel.drawRace();
  showBreakpoint();
}

function showBreakpoint() {
  Object.assign(state, { selected: null, past: state.breakpoint, future: null });
  panel.drawDetails();
  diagram.reveal(state.anchors, true);
  diagram.scroller.focus();
}

/** Does nothing for a move that leads nowhere. */
function select(event) {
  if (event === null || event === undefined) return;
  Object.assign(state, { selected: event, past: trace.past([event]), future: trace.future(event) });
  panel.drawDetails();
  diagram.reveal([event], false);
  if (document.activeElement !== byId("query")) diagram.scroller.focus();
}

function along(event, steps) {
  const lane = trace.lanes[trace.thread[event]];
  return lane[Math.max(0, Math.min(lane.length - 1, trace.seq[event] - 1 + steps))];
}

const MOVES = {
  ArrowUp: (event) => along(event, -1),
  ArrowDown: (event) => along(event, 1),
  PageUp: (event) => along(event, -10),
  PageDown: (event) => along(event, 10),
  Home: (event) => along(event, -Infinity),
  End: (event) => along(event, Infinity),
  ArrowLeft: (event) => state.layout.beside(event, -1),
  ArrowRight: (event) => state.layout.beside(event, 1),
  "[": (event) => trace.causes(event, true)[0],
  "]": (event) => trace.arrows.find((arrow) => arrow.from === event)?.to,
};

const COMMANDS = {
  1: () => select(state.race?.accesses[0].event),
  2: () => select(state.race?.accesses[1].event),
  b: showBreakpoint,
  Escape: showBreakpoint,
  n: () => openRace(state.raceIndex + 1),
  p: () => openRace(state.raceIndex - 1),
  "/": () => byId("query").select(),
};

function onKey(press) {
  // Many keyboards need AltGr or Option for brackets; other chords are the browser's.
  const chord = press.metaKey || ((press.ctrlKey || press.altKey) && !"[]".includes(press.key));
  if (chord) return;
  if (press.target === byId("query")) {
    if (press.key !== "Escape") return;
    diagram.scroller.focus();
  } else if (Object.hasOwn(COMMANDS, press.key)) {
    COMMANDS[press.key]();
  } else if (Object.hasOwn(MOVES, press.key) && trace.length) {
    select(state.selected === null ? (state.anchors[0] ?? 0) : MOVES[press.key](state.selected));
  } else {
    return;
  }
  press.preventDefault();
}

function onSearch(submit) {
  submit.preventDefault();
  const query = byId("query");
  const found = trace.find(query.value.trim(), state.selected ?? -1);
  if (found !== null) select(found);
  else byId("details").replaceChildren(html("p", "note", `No event matches “${query.value}”.`));
}

function drawHeader() {
  const { test, kinds } = trace.header;
  document.title = `${test} · Causal`;
  byId("test").textContent = test;
  const totals = [counted(trace.length, "event"), counted(trace.threads.length, "thread"), counted(trace.races.length, "race")];
  if (kinds) totals.push(`recorded only: ${kinds.join(", ")}`);
  byId("totals").textContent = totals.join(" · ");
  byId("warnings").replaceChildren(...trace.warnings.map((warning) => html("p", "", `Warning: ${warning}.`)));
}

document.addEventListener("keydown", onKey);
byId("search").addEventListener("submit", onSearch);
byId("cards").addEventListener("click", (click) => {
  const card = click.target.closest(".card");
  if (card) select(Number(card.dataset.event));
});
drawHeader();
openRace(0);
