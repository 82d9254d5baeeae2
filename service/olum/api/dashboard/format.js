// Figures for people to read. One that is not known yet is a dash.
const known = (write) => (value) => (value == null ? "–" : write(value));
const UNITS = [["d", 86400], ["h", 3600], ["m", 60]];
const SHORTER = { budget_reserved: "Budget held", room_reserved: "Reserved" };

export const count = known((value) => Math.round(value).toLocaleString("en"));
export const several = (value, noun) => `${count(value)} ${noun}${value === 1 ? "" : "s"}`;
export const number = known((value) =>
  value && Math.abs(value) < 1e-4 ? value.toExponential(1) : value.toLocaleString("en", { maximumSignificantDigits: 3 }),
);
export const size = known((value) => (Math.abs(value) < 1e-9 ? 0 : value).toLocaleString("en", { maximumSignificantDigits: 7 }));
export const percent = known((share) => `${(100 * share).toFixed(share >= 5e-6 && share < 0.001 ? 3 : 1)}%`);
export const ofTasks = known((fraction) => `${(100 * fraction).toFixed(1)}%`); // too few for more digits
export const points = known((share) => `${(100 * share).toFixed(1)} pts`);
export const alpha = (value) => (value === "inf" ? "∞" : String(value));
export const standing = (code) => SHORTER[code] ?? code[0].toUpperCase() + code.slice(1).replace("_", " ");
export const clock = (when) => new Date(when).toLocaleTimeString(undefined, { hourCycle: "h23" });
export const duration = known((seconds) => {
  const [unit, length] = UNITS.find(([, length]) => Math.abs(seconds) >= 2 * length) ?? ["s", 1];
  return `${Math.abs(seconds) < 1e-6 ? 0 : number(seconds / length)}${unit}`;
});
export const wait = known((seconds) => duration(Math.round(100 * seconds) / 100));

export const byName = new Intl.Collator(undefined, { numeric: true }).compare;
