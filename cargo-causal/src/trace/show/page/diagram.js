// Draws the part of the space-time diagram that is in sight, so that its cost does not grow with the trace.

const ROW = 58;
const CARD = 40;
const HEADER = 34;
const GUTTER = 72;
const LANE = { least: 256, most: 440 };
/** Browsers cap an element's height; a longer diagram scrolls faster than its scroll bar. */
const MAX_EXTENT = 8e6;
const MAX_ARROWS = 400;

class Diagram {
  scroller = byId("scroller");
  /** Whether each loose arrow seen so far really lacks order; another path may give it. */
  #unordered = new Map();

  constructor(trace, state) {
    Object.assign(this, { trace, state });
    this.scroller.addEventListener("scroll", () => this.draw());
    new ResizeObserver(() => this.draw()).observe(this.scroller);
  }

  get room() {
    return Math.max(2, Math.floor(this.scroller.clientWidth / LANE.least));
  }

  #measure() {
    const { layout } = this.state;
    const { clientWidth: width, clientHeight: height } = this.scroller;
    const share = Math.floor(width / Math.min(layout.threads.length, this.room));
    const lane = Math.min(LANE.most, Math.max(LANE.least, share));
    const full = Math.max(height, HEADER + (layout.rows + 0.5) * ROW);
    const extent = Math.min(full, MAX_EXTENT);
    const speed = full > extent ? (full - height) / (extent - height) : 1;
    Object.assign(byId("extent").style, { width: `${Math.max(width, lane * layout.threads.length)}px`, height: `${extent}px` });
    Object.assign(byId("view").style, { width: `${width}px`, height: `${height}px` });
    Object.assign(this, { width, height, lane, speed, left: this.scroller.scrollLeft, top: this.scroller.scrollTop * speed });
  }

  #laneX(thread) {
    return (this.state.layout.column[thread] + 0.5) * this.lane - this.left;
  }

  #x(event) {
    return this.#laneX(this.trace.thread[event]);
  }

  #y(event) {
    return HEADER + (this.state.layout.row[event] + 0.75) * ROW - this.top;
  }

  /** Centres on `events`, along each axis where `always` is set or one of them is out of sight. */
  reveal(events, always) {
    this.#measure();
    const shift = (places, least, most) => {
      const hidden = places.some((place) => place < least || place > most);
      const middle = (Math.min(...places) + Math.max(...places)) / 2;
      return places.length && (always || hidden) ? middle - (least + most) / 2 : 0;
    };
    const across = shift(events.map((event) => this.#x(event)), this.lane / 2, this.width - this.lane / 2);
    const down = shift(events.map((event) => this.#y(event)), HEADER + ROW / 2, this.height - ROW / 2);
    this.scroller.scrollBy(across, down / this.speed);
    this.draw();
  }

  draw() {
    this.#measure();
    const { layout, selected } = this.state;
    const threads = layout.threads.slice(Math.floor(this.left / this.lane), Math.ceil((this.left + this.width) / this.lane));
    const firstRow = Math.floor(this.top / ROW) - 1;
    const events = threads.flatMap((thread) => {
      const bounds = [firstRow, firstRow + this.height / ROW + 2].map((row) => layout.firstFrom(thread, row));
      return this.trace.lanes[thread].slice(...bounds);
    });
    byId("lanes").replaceChildren(...threads.map((thread) => this.#laneName(thread)));
    byId("cards").replaceChildren(...events.map((event) => this.#card(event)));
    const lifelines = threads.flatMap((thread) => this.#lifeline(thread));
    byId("lines").replaceChildren(...this.#cut(threads), ...lifelines, ...this.#arrows(events));
    this.scroller.setAttribute("aria-activedescendant", selected === null ? "" : `event-${selected}`);
  }

  #laneName(thread) {
    const name = html("div", "lane", this.trace.threads[thread]);
    Object.assign(name.style, { left: `${this.#laneX(thread) - this.lane / 2}px`, width: `${this.lane}px` });
    return Object.assign(name, { title: name.textContent });
  }

  #card(event) {
    const { trace, state } = this;
    const place = trace.location(trace.site[event]).split(/[/\\]/).at(-1);
    const title = html("div", "title", html("b", "", trace.action(event)), html("span", "place", place));
    const card = html("div", `card ${state.relation(event)}`, title, html("div", "source", trace.caption(event)));
    state.race?.accesses.forEach((access, index) => {
      if (access.event !== event) return;
      card.classList.add("racing", access.recorded ? "exact" : "nearby");
      title.prepend(badge(index));
    });
    const width = this.lane - GUTTER;
    Object.assign(card.style, {
      left: `${this.#x(event) - width / 2}px`,
      top: `${this.#y(event) - CARD / 2}px`,
      width: `${width}px`,
      height: `${CARD}px`,
    });
    card.dataset.event = event;
    const selected = String(event === state.selected);
    return Object.assign(card, { id: `event-${event}`, role: "option", ariaSelected: selected, title: trace.caption(event) });
  }

  /** Keeps far-off ends near the view: browsers draw very long lines badly. */
  #near(y) {
    return Math.max(-this.height, Math.min(2 * this.height, y));
  }

  #lifeline(thread) {
    const lane = this.trace.lanes[thread];
    if (!lane.length) return [];
    const [start, end] = [lane[0], lane.at(-1)].map((event) => this.#near(this.#y(event)));
    return [svg("path", { class: "lifeline", d: `M${this.#laneX(thread)} ${start}V${end}` })];
  }

  /** A curve between the facing sides of two cards, and the point for its label. */
  #curve(from, to) {
    const side = Math.sign(this.#x(to) - this.#x(from));
    const inset = (side * (this.lane - GUTTER)) / 2;
    const [x1, x2] = [this.#x(from) + inset, this.#x(to) - inset];
    const [y1, y2] = [from, to].map((event) => this.#near(this.#y(event)));
    const bend = (side * GUTTER) / 2;
    // It changes rows in the first gutter and then runs level, between the cards of other lanes.
    const turn = x1 + 2 * bend;
    const level = Math.abs(x2 - x1) > GUTTER + 1 ? y2 - ROW / 2 : y2;
    const rest = level === y2 ? "" : `H${x2 - 2 * bend}C${x2 - bend} ${level} ${x2 - bend} ${y2} ${x2} ${y2}`;
    const d = `M${x1} ${y1}C${x1 + bend} ${y1} ${x1 + bend} ${level} ${turn} ${level}${rest}`;
    return { d, x: x1 + bend, y: (y1 + level) / 2 };
  }

  #arrows(events) {
    const inSight = new Set(events);
    const [first, last] = [Math.min(...events), Math.max(...events)];
    const shows = (event) => event >= first && event <= last && inSight.has(event);
    const arrows = this.trace.arrows.filter(({ from, to }) => shows(from) || shows(to));
    return arrows.slice(0, MAX_ARROWS).flatMap((arrow) => {
      if (arrow.loose && !this.#isUnordered(arrow)) return [];
      const { d, x, y } = this.#curve(arrow.from, arrow.to);
      if (!arrow.loose) return [svg("path", { class: "edge", d })];
      return [svg("path", { class: "edge loose", d }), svg("text", { x, y: y + 4 }, "no order")];
    });
  }

  #isUnordered(arrow) {
    if (!this.#unordered.has(arrow)) this.#unordered.set(arrow, !this.trace.happenedBefore(arrow.from, arrow.to));
    return this.#unordered.get(arrow);
  }

  /** The breakpoint is a region that ends under the last event that it holds of each thread. */
  #cut(threads) {
    const { breakpoint } = this.state;
    if (!breakpoint) return [];
    const steps = threads.map((thread) => {
      const last = this.trace.lanes[thread][breakpoint[thread] - 1];
      const y = last === undefined ? 0 : this.#near(this.#y(last) + ROW / 2 - 3);
      return `V${y}H${this.#laneX(thread) + this.lane / 2}`;
    });
    return [svg("path", { class: "cut", d: `M-2 ${-this.height}${steps.join("")}V${-this.height}` })];
  }
}
