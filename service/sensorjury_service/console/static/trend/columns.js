// A history as the columns that are plotted, with a row of nulls wherever samples are lacking.

import { differenceOf } from "../recent.js";
import { POINTS } from "./loader.js";

const GAP_STEPS = 3;
// A forged 1e308 would overflow the arithmetic of the axes.
const LARGEST_PLOTTED = 1e15;

const plotted = (value) => (value === null ? null : Math.max(-LARGEST_PLOTTED, Math.min(LARGEST_PLOTTED, value)));

/** Whether samples are lacking before each row. */
function gapsOf({ time, seq, run, thinned, sample_time: sampleTime }, window) {
  if (!sampleTime) return time.map(() => false); // the page's own points hold their gaps already
  const steps = time.slice(1).map((moment, index) => moment - time[index]);
  const usual = steps.sort((a, b) => a - b)[Math.floor((steps.length - 1) / 2)] ?? 0;
  // Older samples are kept as one row for each window, so thinned rows can be that far apart.
  const step = Math.max(usual, thinned ? Math.max(window * sampleTime, (time.at(-1) - time[0]) / POINTS) : sampleTime);
  const lost = (row) => !thinned && run[row] === run[row - 1] && seq[row] !== seq[row - 1] + 1;
  return time.map((moment, row) => row > 0 && (moment - time[row - 1] > GAP_STEPS * step || lost(row)));
}

export function columnsOf(history, sensor, inputName, window) {
  const { time } = history;
  const gaps = gapsOf(history, window);
  const column = (values) =>
    time.flatMap((_, row) => [...(gaps[row] ? [null] : []), plotted(values?.[row] ?? null)]);
  const { reading, expected, least, greatest } = history.sensors[sensor.name] ?? {};
  const input = history.inputs[inputName];
  return {
    time: time.flatMap((moment, row) => (gaps[row] ? [(time[row - 1] + moment) / 2, moment] : [moment])),
    reading: column(reading),
    expected: column(expected),
    least: column(least),
    greatest: column(greatest),
    difference: column(reading?.map((value, row) => differenceOf(value, expected[row], sensor.period))),
    input: column(input?.reading),
    inputLeast: column(input?.least),
    inputGreatest: column(input?.greatest),
  };
}
