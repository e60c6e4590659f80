// The side panel: the race, and the selected event or the breakpoint.

const MAX_LISTED = 200;

/** Sets what stands between backticks as code. */
function withCode(text) {
  return text.split(/`([^`]*)`/).map((part, index) => (index % 2 ? html("code", "", part) : part));
}

class Panel {
  /** `actions` holds `select(event)` and `openRace(index)`. */
  constructor(trace, state, actions) {
    Object.assign(this, { trace, state, actions });
  }

  drawRace() {
    const { race, raceIndex } = this.state;
    const total = this.trace.races.length;
    if (!race) {
      byId("race").replaceChildren(html("h2", "", "No race in this trace"));
      return;
    }
    const title = html("h2", "found", html("span", "", total > 1 ? `Data race ${raceIndex + 1} of ${total}` : "Data race"));
    if (total > 1) {
      const step = (label, by) => button("", () => this.actions.openRace(raceIndex + by), label);
      title.append(step("Previous", -1), step("Next", 1));
    }
    byId("race").replaceChildren(
      title,
      html("p", "", "These touch the same memory, and no chain of solid arrows leads from one to the other."),
      ...race.accesses.map((access, index) => this.#access(access, index)),
      ...race.help.map((help) => html("p", "help", html("b", "", "help: "), ...withCode(help))),
    );
  }

  #access({ kind, thread, site, event, recorded }, index) {
    const { trace } = this;
    const node = button(
      "access",
      () => this.actions.select(event),
      html("div", "", badge(index), " ", html("b", "", kind.replaceAll("_", " ")), " by ", html("b", "", trace.threads[thread])),
      html("div", "place", trace.location(site)),
      html("pre", "", trace.source(site)),
    );
    const where = event === null ? "" : " It follows the event with a dashed border.";
    if (!recorded) node.append(html("div", "note", `This access is not in the diagram.${where}`));
    return Object.assign(node, { disabled: event === null });
  }

  drawDetails() {
    const { selected, breakpoint } = this.state;
    const hint = html("p", "note", "Click an event, or press an arrow key, to shade its past and future.");
    const parts = selected !== null ? this.#event(selected) : breakpoint ? [...this.#breakpoint(), hint] : [hint];
    byId("details").replaceChildren(...parts);
  }

  #breakpoint() {
    return [
      html("h2", "", "Causal breakpoint"),
      html("p", "", "The blue events are the two accesses' whole causal past. The table counts them by thread."),
      this.#vector(this.state.breakpoint),
    ];
  }

  #event(event) {
    const { trace, state } = this;
    const past = state.past.reduce((sum, count) => sum + count, 0) - 1;
    const later = (sum, lane, thread) => sum + Math.max(0, lane.length + 1 - state.future[thread]);
    const future = trace.lanes.reduce(later, 0) - 1;
    const object = trace.object[event] === "0" ? "" : ` on 0x${trace.object[event]}`;
    return [
      html("h2", "", `${trace.action(event)} by ${trace.threads[trace.thread[event]]}`),
      html("div", "place", trace.location(trace.site[event]) + object),
      html("pre", "", [trace.source(trace.site[event]), trace.texts[event]].filter(Boolean).join("\n")),
      html("p", "counts", `${counted(past, "event")} before it, ${future.toLocaleString("en")} after, ` +
        `${(trace.length - 1 - past - future).toLocaleString("en")} concurrent`),
      ...this.#links("Directly after", trace.after[event]),
      ...this.#links("Took its value from", trace.from[event] === null ? [] : [trace.from[event]]),
      html("h3", "", "Vector time"),
      this.#vector(state.past),
    ];
  }

  #links(title, events) {
    const { trace } = this;
    const link = (event) =>
      button("link", () => this.actions.select(event), `${trace.action(event)} by ${trace.threads[trace.thread[event]]}`);
    return events.length ? [html("h3", "", title), ...events.slice(0, MAX_LISTED).map(link)] : [];
  }

  /** With many threads, lists only those that have an event in `cut`. */
  #vector(cut) {
    const all = [...cut.keys()];
    const threads = all.length > 12 ? all.filter((thread) => cut[thread]) : all;
    const row = (name, value) => html("tr", "", html("td", "", name), html("td", "", value));
    const rows = threads.slice(0, MAX_LISTED).map((thread) => row(this.trace.threads[thread], String(cut[thread])));
    if (rows.length < all.length) rows.push(row(counted(all.length - rows.length, "other thread"), threads.length > MAX_LISTED ? "…" : "0"));
    return html("table", "vector", ...rows);
  }
}
