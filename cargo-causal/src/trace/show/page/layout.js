// Gives each thread a column and each event a row, so that every dependency points down the page.

/** The most rows that may part a race's accesses, for both to be in sight. */
const MAX_RACE_SPAN = 8;

class Layout {
  /** `anchors` are the events to bring together; `room` is how many columns are in sight. */
  constructor(trace, anchors, room) {
    this.trace = trace;
    // Reading a value orders nothing, but the story reads best with each load below its store.
    this.row = this.#place(anchors, true);
    if (anchors.length === 2 && Math.abs(this.row[anchors[0]] - this.row[anchors[1]]) > MAX_RACE_SPAN) {
      this.row = this.#place(anchors, false);
    }
    this.rows = this.row.reduce((most, row) => Math.max(most, row + 1), 0);

    const racing = anchors.map((event) => trace.thread[event]).sort((a, b) => a - b);
    const outOfSight = racing.length === 2 && racing[1] - racing[0] >= room;
    /** The thread in each column. */
    this.threads = [...new Set([...(outOfSight ? racing : []), ...trace.threads.keys()])];
    this.column = [];
    this.threads.forEach((thread, column) => (this.column[thread] = column));
  }

  /** What leads to the anchors sits as low as it can, close above them; the rest sits as high as it can. */
  #place(anchors, values) {
    const { trace } = this;
    const lead = trace.past(anchors, values);
    const height = new Int32Array(trace.length);
    const laneHeight = new Int32Array(trace.threads.length);
    for (let event = trace.length - 1; event >= 0; event--) {
      if (!trace.inPast(lead, event)) continue;
      height[event] = Math.max(height[event], laneHeight[trace.thread[event]]);
      laneHeight[trace.thread[event]] = height[event] + 1;
      for (const cause of trace.causes(event, values)) height[cause] = Math.max(height[cause], height[event] + 1);
    }

    const top = height.reduce((most, each) => Math.max(most, each), 0);
    const row = new Int32Array(trace.length);
    const nextRow = new Int32Array(trace.threads.length);
    trace.thread.forEach((thread, event) => {
      const below = (least, cause) => Math.max(least, row[cause] + 1);
      row[event] = trace.inPast(lead, event)
        ? top - height[event]
        : trace.causes(event, values).reduce(below, nextRow[thread]);
      nextRow[thread] = row[event] + 1;
    });
    return row;
  }

  /** The position in `thread`'s lane of its first event at or below `row`. */
  firstFrom(thread, row) {
    const lane = this.trace.lanes[thread];
    let [low, high] = [0, lane.length];
    while (low < high) {
      const middle = (low + high) >> 1;
      if (this.row[lane[middle]] < row) low = middle + 1;
      else high = middle;
    }
    return low;
  }

  /** The event nearest to `event`'s row in the next lane that has any; `step` is -1 or 1. */
  beside(event, step) {
    const distance = (other) => Math.abs(this.row[other] - this.row[event]);
    for (let column = this.column[this.trace.thread[event]] + step; column in this.threads; column += step) {
      const thread = this.threads[column];
      const position = this.firstFrom(thread, this.row[event]);
      const near = this.trace.lanes[thread].slice(Math.max(0, position - 1), position + 1);
      if (near.length) return near.sort((a, b) => distance(a) - distance(b))[0];
    }
    return null;
  }
}
