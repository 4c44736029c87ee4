import { cleanText } from "../text/clean.js";

export type ArgumentsMode = "none" | "scrubbed" | "full";

/** Enough for a JVM's class path to be followed by its main class. */
export const MAX_COMMAND_BYTES = 32_768;
const MAX_ARGUMENT_LENGTH = 1024;
const MAX_ARGUMENT_COUNT = 256;

const MASK = "***";

/** A name that announces a secret, in any case and with any separators: `--db-password`, `apiKey`, `AUTH_TOKEN`. */
const SECRET_NAME =
  /pass(?:word|wd|phrase)|secret|token(?!iz|s\b)|credential|authorization|cookie|(?:api|access|private|account|license|encryption|signing|master|auth|app)[-_.]?key|(?:^|[^a-z]|pg|db|store|key|require|master|ssh)(?:pass|pwd|pw|auth|jwt|bearer|sig|signature)(?:in|out)?$|[-_.]key$|^-*key$/i;

/** Names that only say where a secret is kept, or that there is none. */
const HARMLESS_NAME = /[-_.](?:file|path|dir|stdin|env|ttl|timeout|url|endpoint|name|type|mode)$|^--?(?:no|skip|ask)-/i;

const SUBSTITUTIONS: readonly (readonly [RegExp, string])[] = [
  // The password of a URL. It runs to the last `@`, since people leave that character unescaped.
  [/(:\/\/[^\s:/@]*:)\S*@/g, `$1${MASK}@`],
  // A token in place of a URL's user.
  [/(:\/\/)[\w-]{20,}@/g, `$1${MASK}@`],
  // The data source names of Go's MySQL driver.
  [/(^|[\s=])([\w.-]+:)\S+(@(?:tcp|unix)\()/g, `$1$2${MASK}$3`],
  [/\b(Bearer|Basic) +[\w.~+/=-]{6,}/g, `$1 ${MASK}`],
  [/\b(identified by|password) +'[^']*'?/gi, `$1 ${MASK}`],
  // Tokens that are known by their look: JWT, GitHub, GitLab, Slack, AWS, Stripe and the like.
  [
    /\b(?:eyJ[\w-]{8,}\.[\w.-]{8,}|(?:gh[pousr]_|github_pat_|glpat-|xox[abprs]-|[sr]k_live_|sk-)[\w-]{16,}|A[KS]IA[A-Z\d]{16})/g,
    MASK,
  ],
];

/** Short flags that take a secret in one program and something else in the next. */
const SHORT_FLAGS: readonly (readonly [program: RegExp, flags: readonly string[]])[] = [
  [/^(?:mysql\w*|mariadb[\w-]*|mongo\w*|sshpass|7za?)$/, ["-p"]],
  [/^(?:redis|valkey)-(?:cli|benchmark)$/, ["-a"]],
  [/^curl$/, ["-u", "--user", "-U", "--proxy-user", "-b"]],
  [/^ldap\w+$/, ["-w"]],
  [/^(?:sqlcmd|bcp|ipmitool|mosquitto_\w+|zip|unzip)$/, ["-P"]],
  [/^openssl$/, ["-k", "-K"]],
  [/^login$/, ["-p"]],
];

const VALUE = `"[^"]*"?|'[^']*'?`;
const ASSIGNMENT = /(?<![\w.-])([\w.-]+)(["']?\s?[=:]\s*)/g;
const ASSIGNED_VALUE = new RegExp(`${VALUE}|(?:(?:Bearer|Basic|Token) +)?[^\\s&"']+`, "y");
const WORD = new RegExp(`(?:${VALUE}|[^\\s"']+)+`, "g");
const LEADING_ASSIGNMENT = /^([\w.-]+)(=|: )/;

function isSecretName(name: string): boolean {
  return SECRET_NAME.test(name) && !HARMLESS_NAME.test(name);
}

/** Masks the values of `name=value` and `"name": "value"` wherever they stand: in URLs, JSON, connection strings. */
function maskAssignments(text: string): string {
  let result = "";
  let copied = 0;
  for (const match of text.matchAll(ASSIGNMENT)) {
    const start = match.index + match[0].length;
    if (match.index < copied || !isSecretName(match[1] as string) || text.startsWith("//", start)) continue;
    ASSIGNED_VALUE.lastIndex = start;
    if (!ASSIGNED_VALUE.test(text)) continue;
    result += text.slice(copied, start) + MASK;
    copied = ASSIGNED_VALUE.lastIndex;
  }
  return result + text.slice(copied);
}

/** Masks the word after a flag that takes a secret, and a secret glued to a short flag. */
function maskFlagValues(words: readonly string[]): string[] {
  let shortFlags: readonly string[] = [];
  let isValueNext = false;
  return words.map((word) => {
    const isValue = isValueNext && !word.startsWith("--");
    isValueNext = false;
    if (isValue) return MASK;
    if (!word.startsWith("-")) {
      const program = word.slice(word.lastIndexOf("/") + 1);
      shortFlags = SHORT_FLAGS.find(([pattern]) => pattern.test(program))?.[1] ?? shortFlags;
      return word;
    }
    isValueNext = shortFlags.includes(word) || (/^[\w.-]+$/.test(word) && isSecretName(word));
    const glued = shortFlags.map((flag) => (flag.length > 2 ? `${flag}=` : flag)).find((flag) => word.startsWith(flag));
    return glued && word !== glued ? glued + MASK : word;
  });
}

function scrubArgument(argument: string): string {
  const leading = LEADING_ASSIGNMENT.exec(argument);
  // In an argument of its own the value runs to the end, blanks and all.
  if (leading && isSecretName(leading[1] as string)) return leading[0] + MASK;
  let text = argument;
  for (const [pattern, replacement] of SUBSTITUTIONS) text = text.replace(pattern, replacement);
  text = maskAssignments(text);
  if (!text.includes(" ")) return text;
  // A shell's `-c` argument, or a title that a process gave itself, is a command line within a command line.
  const masked = maskFlagValues(text.match(WORD) ?? []).values();
  return text.replace(WORD, () => masked.next().value as string);
}

/** Replaces what looks like a secret with `***`. When in doubt it masks. */
function scrubArguments(args: readonly string[]): string[] {
  return maskFlagValues(args).map(scrubArgument);
}

/** The one gate through which command lines enter. Under `none` they still name applications, so they are scrubbed. */
export function admitArguments(raw: readonly string[], mode: ArgumentsMode): string[] {
  // Scrubbing sees more than is kept, so that a secret that straddles the cut is still recognised.
  const args = raw.slice(0, MAX_ARGUMENT_COUNT).map((argument) => cleanText(argument, 2 * MAX_ARGUMENT_LENGTH));
  return (mode === "full" ? args : scrubArguments(args)).map((argument) => cleanText(argument, MAX_ARGUMENT_LENGTH));
}
