/** Splits at NUL. A process that gave itself a title leaves one long argument, and padding behind it. */
export function parsePidCmdline(bytes: Buffer, length: number): string[] {
  let end = length;
  while (end > 0 && (bytes[end - 1] === 0 || bytes[end - 1] === 0x20)) end--;
  return end === 0 ? [] : bytes.toString("utf8", 0, end).split("\0");
}
