// Words for a change that was noticed in the tasks of a group or of a kind.
import * as format from "./format.js";

const LATELY_SECONDS = 86_400;
const WORDS = {
  slower: "Became slower",
  faster: "Became faster",
  fails_more: "Began to fail more",
  fails_less: "Began to fail less",
  pays_less: "Began to pay less",
  pays_more: "Began to pay more",
};

// Empty unless it was lately.
export function changeMark(change) {
  const seconds = change ? (Date.now() - Date.parse(change.at)) / 1000 : Infinity;
  if (seconds > LATELY_SECONDS) return "";
  const unit = seconds < 7200 ? 60 : 3600;
  return `${WORDS[change.what]} ${seconds < 120 ? "just now" : `${format.duration(unit * Math.floor(seconds / unit))} ago`}`;
}

export function changeSentence(change) {
  if (!change) return "";
  const when = new Date(change.at).toLocaleString(undefined, { dateStyle: "medium", timeStyle: "short", hourCycle: "h23" });
  return `Its tasks ${WORDS[change.what].toLowerCase()} on ${when}, and were learned afresh.`;
}
