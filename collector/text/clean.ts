// Control characters, halves of surrogate pairs, and the marks that reorder the text around them.
const UNSAFE = /[\p{Cc}\p{Cs}\u2028\u2029\u202a-\u202e\u2066-\u2069]/gu;

/**
 * Makes outside text safe to store, log and print on one line. Call it once, where the text enters.
 * White space that is a control character becomes a blank, and anything else unsafe becomes U+FFFD.
 */
export function cleanText(text: string, maxLength: number): string {
  const short = text.length > maxLength ? `${text.slice(0, maxLength - 1)}…` : text;
  return short.replace(UNSAFE, (character) => (/\s/.test(character) ? " " : "\ufffd"));
}
