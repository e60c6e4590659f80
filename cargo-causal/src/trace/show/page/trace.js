// The trace and its causal order. An event is its index; all that happened before it has a smaller one.

class Trace {
  constructor(data) {
    Object.assign(this, data);
    this.length = this.thread.length;
    /** Each thread's events, in program order. */
    this.lanes = this.threads.map(() => []);
    /** Counts a thread's events from 1. */
    this.seq = this.thread.map((thread, event) => this.lanes[thread].push(event));
    for (const access of this.races.flatMap((race) => race.accesses)) {
      if (access.event >= this.length) Object.assign(access, { event: null, recorded: false });
    }
    this.arrows = this.#findArrows();
  }

  /** Dependencies, and a `loose` arrow wherever a value passed without one. */
  #findArrows() {
    const arrows = [];
    // For each thread, the last event of each other thread that it has an arrow from.
    const heard = this.threads.map(() => new Map());
    this.after.forEach((dependencies, to) => {
      const known = heard[this.thread[to]];
      const add = (from, loose) => {
        arrows.push({ from, to, loose });
        known.set(this.thread[from], Math.max(from, known.get(this.thread[from]) ?? -1));
      };
      for (const from of dependencies) add(from, false);
      const from = this.from[to];
      if (from === null || this.thread[from] === this.thread[to]) return;
      if (from > (known.get(this.thread[from]) ?? -1)) add(from, true);
    });
    return arrows;
  }

  /**
   * The least consistent cut that holds `events`, as a count of events for each thread.
   * For one event, that is its vector time. With `values`, reading a value counts as order.
   */
  past(events, values = false) {
    const cut = new Uint32Array(this.threads.length);
    const include = (event) => {
      cut[this.thread[event]] = Math.max(cut[this.thread[event]], this.seq[event]);
    };
    events.forEach(include);
    for (let event = Math.max(-1, ...events); event >= 0; event--) {
      if (this.inPast(cut, event)) this.causes(event, values).forEach(include);
    }
    return cut;
  }

  inPast(cut, event) {
    return this.seq[event] <= cut[this.thread[event]];
  }

  /** For each thread, the sequence number of its first event that is `origin` or comes after it. */
  future(origin, last = this.length - 1) {
    const edge = new Float64Array(this.threads.length).fill(Infinity);
    edge[this.thread[origin]] = this.seq[origin];
    const reached = (event) => this.inFuture(edge, event);
    for (let event = origin + 1; event <= last; event++) {
      if (!reached(event) && this.after[event].some(reached)) edge[this.thread[event]] = this.seq[event];
    }
    return edge;
  }

  happenedBefore(earlier, later) {
    return this.inFuture(this.future(earlier, later), later);
  }

  inFuture(edge, event) {
    return this.seq[event] >= edge[this.thread[event]];
  }

  /** What `event` directly depends on, apart from its thread's earlier events. */
  causes(event, values) {
    return values && this.from[event] !== null ? [...this.after[event], this.from[event]] : this.after[event];
  }

  /** Such as "store Relaxed" or "write 8 B". */
  action(event) {
    const [ordering, size] = [this.ordering[event], this.size[event]];
    const detail = ordering !== null ? ` ${this.words[ordering]}` : size ? ` ${size} B` : "";
    return this.words[this.kind[event]].replaceAll("_", " ") + detail;
  }

  location(site) {
    if (site === null) return "";
    const { file, line } = this.sites[site];
    return line === null ? file : `${file}:${line}`;
  }

  source(site) {
    return this.sites[site]?.text?.trim() ?? "";
  }

  /** The event's own message, or else its line of source. */
  caption(event) {
    return this.texts[event] ?? this.source(this.site[event]);
  }

  /** The next event after `start`, going round, whose description holds `query`. */
  find(query, start) {
    const holds = (text) => text?.toLowerCase().includes(query.toLowerCase());
    const sites = this.sites.map((_, site) => holds(this.location(site)) || holds(this.source(site)));
    for (let step = 1; step <= this.length; step++) {
      const event = (start + step) % this.length;
      if (sites[this.site[event]] || holds(this.texts[event]) || holds(this.action(event))) return event;
      if (query.startsWith("0x") && holds(`0x${this.object[event]}`)) return event;
    }
    return null;
  }
}
