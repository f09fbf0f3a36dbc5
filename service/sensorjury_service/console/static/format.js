// Numbers, times and lists, as an operator would write them.

const COUNTS = ["no", "one", "two", "three", "four", "five", "six", "seven", "eight", "nine"];
const conjunction = new Intl.ListFormat("en-GB");
const LONGEST_LIST = 5;
const TIME_UNITS = [["d", 86400], ["h", 3600], ["min", 60], ["s", 1]];

/** `value` with the decimals that show `scale` to two digits; a dash if there is none. */
export function number(value, scale = value) {
  if (!Number.isFinite(value)) return "–";
  const size = Math.abs(value);
  const decimals = Math.max(0, 1 - Math.floor(Math.log10(Math.abs(scale) || size / 100 || 1)));
  const extreme = size >= 1e9 || decimals > 12 || (size > 0 && size < 1e-4 && decimals > 5);
  const text = extreme ? value.toExponential(2) : value.toFixed(decimals);
  return text.replace(/^-(?=[0.]+$)/, "").replaceAll("-", "−");
}

export function quantity(value, unit, scale = value) {
  const text = number(value, scale);
  return unit && Number.isFinite(value) ? `${text}\u00a0${unit}` : text;
}

/** With its sign, like "+0.31 m". */
export function signed(value, unit, scale = value) {
  const text = quantity(value, unit, scale);
  return value > 0 && /[1-9]/.test(number(value, scale)) ? `+${text}` : text;
}

/** An error in words, like "0.15 m too high"; nothing if it is not known. */
export function tooHighOrLow(error, unit) {
  if (!Number.isFinite(error) || !error) return "";
  return `${quantity(Math.abs(error), unit)} too ${error > 0 ? "high" : "low"}`;
}

/** A length of time in its two largest units, like "1 h 24 min". */
export function duration(seconds) {
  const whole = Math.round(seconds);
  const index = TIME_UNITS.findIndex(([, size]) => whole >= size);
  if (index < 0 || seconds < 1) return `${+Math.max(0, seconds).toFixed(2)}\u00a0s`;
  const [[unit, size], [smallUnit, smallSize] = []] = TIME_UNITS.slice(index);
  const rest = Math.floor((whole % size) / smallSize);
  return `${Math.floor(whole / size)}\u00a0${unit}${rest ? ` ${rest}\u00a0${smallUnit}` : ""}`;
}

export const secondsOf = (time) => Date.parse(time) / 1000;
export const capitalised = (text) => text.charAt(0).toUpperCase() + text.slice(1);
export const verb = (names, one, many) => (names.length === 1 ? one : many);

/** Like "21 Mar 03:15:00 to 04:39:00": the date is given again only if it differs. */
export function period(start, end) {
  const sameDay = new Date(start).toDateString() === new Date(end).toDateString();
  if (sameDay) return `${clock(start)} to ${new Date(end).toLocaleTimeString("en-GB")}`;
  const today = new Date(end).toDateString() === new Date().toDateString();
  return `${clock(start)} to ${today ? "today " : ""}${clock(end)}`;
}

/** The local time of day, with the date unless it is today's. */
export function clock(time) {
  const moment = new Date(time);
  const now = new Date();
  const hour = moment.toLocaleTimeString("en-GB");
  if (moment.toDateString() === now.toDateString()) return hour;
  const year = moment.getFullYear() === now.getFullYear() ? undefined : "numeric";
  return `${moment.toLocaleDateString("en-GB", { day: "numeric", month: "short", year })} ${hour}`;
}

export function count(amount, noun) {
  return `${COUNTS[amount] ?? amount} ${noun}${amount === 1 ? "" : "s"}`;
}

export function list(names) {
  if (names.length <= LONGEST_LIST) return conjunction.format(names);
  const shown = names.slice(0, LONGEST_LIST - 1);
  return conjunction.format([...shown, `${names.length - shown.length} more`]);
}
