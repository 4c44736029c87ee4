const GENERATED_SUFFIXES = [
  /[-_.:/ ](?:[\da-f]{8}(?:-[\da-f]{1,12})+|(?=[a-f]*\d)[\da-f]{8,})(?=(?:\.[a-z]{1,3})?$)/,
  // Not after a digit and a full stop, which is a version: `python3.11`.
  /(?:[-_:/# ]+\d+|(?<!\d)\.\d+| ?\[\d+\]| ?\(\d+\))+(?=(?:\.[a-z]{1,3})?$)/,
  // Digits with no separator are usually part of the name (`bzip2`), but not after these words.
  /(?<=worker|thread|child|proc|job|task|runner|consumer|shard)\d+$/i,
];

/** Strips the number or id that tells one worker from the next, so that they make one application. */
export function foldProcessName(name: string): string {
  return GENERATED_SUFFIXES.reduce((folded, suffix) => folded.replace(suffix, ""), name) || name;
}

/** The kind of a thread: its name without any numbers, so that `1_scheduler` and `2_scheduler` are one. */
export function threadKind(name: string): string {
  // The kernel cuts a name at 15 bytes, so the BEAM's tenth dirty scheduler ends a letter sooner than its ninth.
  const kind = name
    .replace(/^\d+_(dirty_(?:cpu|io))_s[a-z]*$/, "$1_scheduler")
    .replace(/(?<![A-Za-z])\d+(?![A-Za-z])|(?<=[A-Za-z]{3})\d+$/g, "")
    .replace(/([-_:/#. ])[-_:/#. ]+/g, "$1");
  return kind.replace(/^[-_:/#. ]+|[-_:/#. ]+$/g, "") || "unnamed";
}
