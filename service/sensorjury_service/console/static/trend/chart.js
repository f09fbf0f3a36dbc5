// One chart of a trend, drawn by uPlot, with the incidents shaded behind its lines.

const style = getComputedStyle(document.documentElement);
const colour = (name) => style.getPropertyValue(`--${name}`);
const DAY_S = 86_400;
const TIME_AXIS_PX = 38;

function tick(value) {
  const extreme = value !== 0 && (Math.abs(value) >= 1e7 || Math.abs(value) < 1e-4);
  return (extreme ? value.toExponential(1) : `${+value.toPrecision(8)}`).replace("-", "−");
}

/** Times of day, with the date below the first and wherever it changes. */
function timeTicks(_plot, ticks, _axis, _space, step) {
  const options = { hour: "2-digit", minute: "2-digit" };
  if (step < 60) options.second = "2-digit";
  if (step < 1) options.fractionalSecondDigits = step < 0.1 ? 3 : 1;
  const moments = ticks.map((time) => new Date(time * 1000));
  const days = moments.map((moment) => moment.toLocaleDateString("en-GB", { day: "numeric", month: "short" }));
  return moments.map((moment, index) => {
    if (step >= DAY_S) return days[index];
    const hour = moment.toLocaleTimeString("en-GB", options);
    return days[index] === days[index - 1] ? hour : `${hour}\n${days[index]}`;
  });
}

/** A sample with a gap on both sides is no line, so it is drawn as a dot. */
function loneRows(plot, series) {
  const values = plot.data[series];
  const rows = [...values.keys()].filter((row) => values[row] !== null && (values[row - 1] ?? values[row + 1] ?? null) === null);
  return rows.length ? rows : null;
}

const line = (name, more) => ({
  stroke: colour(name),
  width: 1.25,
  points: { show: false, filter: loneRows, size: 4, fill: colour(name) },
  ...more,
});
const edge = () => ({ stroke: colour("band"), width: 1, points: { show: false } });

/** For each kind of chart: its height, and its lines by column. Two edges at the start enclose a band. */
const KINDS = {
  values: {
    height: 170,
    lines: () => ({ greatest: edge(), least: edge(), reading: line("ink"), expected: line("expected", { width: 1.75, dash: [5, 3] }) }),
  },
  difference: { height: 105, lines: () => ({ difference: line("ink") }) },
  input: { height: 85, lines: () => ({ inputGreatest: edge(), inputLeast: edge(), input: line("muted") }) },
};

export class Chart {
  #plot;
  #element;
  #height;
  #columns;
  #drawn = { range: { from: 0, to: 1 }, marks: [], limit: null, timeAxis: false };

  /** Charts with the same `group` share a cursor. `onCursor` gets the row under it, or null. */
  constructor(element, kind, group, onCursor) {
    const lines = KINDS[kind].lines();
    [this.#element, this.#height, this.#columns] = [element, KINDS[kind].height, Object.keys(lines)];
    const axis = {
      stroke: colour("muted"),
      font: `12px ${style.fontFamily}`,
      grid: { stroke: "#00000012", width: 1 },
      ticks: { show: false },
    };
    const options = {
      width: 300,
      height: this.#height,
      padding: [8, 22, 6, 0],
      legend: { show: false },
      cursor: { y: false, points: { show: false }, drag: { x: false, y: false }, bind: { dblclick: () => null }, sync: { key: group } },
      scales: {
        x: { range: () => [this.#drawn.range.from, this.#drawn.range.to] },
        y: { range: (_, least, greatest) => this.#valueRange(least, greatest, kind === "difference") },
      },
      axes: [
        {
          ...axis,
          space: 84,
          size: () => (this.#drawn.timeAxis ? TIME_AXIS_PX : 0),
          values: (...given) => (this.#drawn.timeAxis ? timeTicks(...given) : []),
        },
        { ...axis, size: 58, space: kind === "values" ? 26 : 16, values: (_, ticks) => ticks.map(tick) },
      ],
      series: [{}, ...Object.values(lines)],
      bands: this.#columns.length > 1 ? [{ series: [1, 2], fill: colour("band") }] : [],
      hooks: { drawClear: [() => this.#drawBehind()], setCursor: [(plot) => onCursor(plot.cursor.idx ?? null)] },
    };
    this.#plot = new uPlot(options, [[], ...this.#columns.map(() => [])], element);
    new ResizeObserver(() => this.#fit()).observe(element);
  }

  /** The element that covers the plotted area. */
  get area() {
    return this.#plot.over;
  }

  /** `marks` are {from, to, strong}. `limit` draws a line at plus and minus that value. */
  draw(columns, drawn) {
    this.#drawn = drawn;
    this.#fit();
    this.#plot.setData([columns.time, ...this.#columns.map((name) => columns[name])]);
  }

  #fit() {
    const size = { width: this.#element.clientWidth, height: this.#height + (this.#drawn.timeAxis ? TIME_AXIS_PX : 0) };
    if (size.width && (size.width !== this.#plot.width || size.height !== this.#plot.height)) this.#plot.setSize(size);
  }

  #valueRange(least, greatest, aroundZero) {
    if (least === null) return [null, null];
    const limit = this.#drawn.limit ?? 0;
    const [low, high] = aroundZero ? [Math.min(least, -limit), Math.max(greatest, limit)] : [least, greatest];
    const margin = 0.08 * (high - low) || 0.01 * Math.abs(high) || 1;
    return [low - margin, high + margin];
  }

  #drawBehind() {
    const plot = this.#plot;
    const { ctx: context, bbox: box } = plot;
    const { range, marks, limit } = this.#drawn;
    const place = (time) => box.left + box.width * Math.max(0, Math.min(1, (time - range.from) / (range.to - range.from)));
    context.save();
    for (const { from, to, strong } of marks) {
      const width = Math.max(place(to) - place(from), 2 * devicePixelRatio);
      context.fillStyle = colour(strong ? "mark" : "mark-other");
      context.fillRect(place(from), box.top, width, box.height);
      context.fillStyle = colour(strong ? "alarm" : "muted");
      context.fillRect(place(from), box.top, width, 2 * devicePixelRatio);
    }
    context.fillStyle = colour("muted");
    for (const value of limit ? [-limit, limit] : []) {
      for (let x = box.left; x < box.left + box.width; x += 5 * devicePixelRatio) {
        context.fillRect(x, plot.valToPos(value, "y", true), 1.5 * devicePixelRatio, 1.5 * devicePixelRatio);
      }
    }
    context.restore();
  }
}
