import { UsageError } from "../../model/errors.js";

const SCHEME = /^postgres(?:ql)?:\/\//i;
const FORM = "Write it as postgres://user:password@host:5432/database?sslmode=verify-full.";
const ENCODE = "Percent-encode special characters, such as %40 for @, %2F for /, %3F for ? and %25 for %.";

/** No message quotes the URL: in a malformed one, any part may be a piece of the password. */
function malformed(problem: string, remedy: string): UsageError {
  return new UsageError(`The database URL ${problem}.`, remedy);
}

function decode(text: string): string {
  let decoded: string;
  try {
    decoded = decodeURIComponent(text);
  } catch {
    throw malformed("has a % that starts no valid escape", ENCODE);
  }
  if (decoded.includes("\0")) throw malformed("holds a NUL character", "Remove it.");
  return decoded;
}

function splitOnce(text: string, separator: string): [string, string | undefined] {
  const index = text.indexOf(separator);
  return index < 0 ? [text, undefined] : [text.slice(0, index), text.slice(index + 1)];
}

function splitAddress(address: string): { host: string; port: string } {
  const match = /^(?:\[([^\]]+)\]|([^:[\]]*))(?::(\d*))?$/.exec(address);
  if (!match) throw malformed("has a bad host or port", `${FORM} An IPv6 address goes in brackets. ${ENCODE}`);
  return { host: decode(match[1] ?? match[2] ?? ""), port: match[3] ?? "" };
}

/**
 * Turns a URL into libpq's keywords, leaving out the empty ones. Neither `URL` nor pg's own parser takes several
 * hosts, and both read a `+` in a parameter as a blank.
 */
export function parseUrl(url: string, knownKeywords: readonly string[]): Map<string, string> {
  if (!SCHEME.test(url)) throw malformed("does not start with postgres://", FORM);
  const [location, query = ""] = splitOnce(url.replace(SCHEME, ""), "?");
  const [authority, path = ""] = splitOnce(location, "/");
  if (path.includes("@")) throw malformed("has an @ after its first /", ENCODE);
  const at = authority.lastIndexOf("@");
  const [user, password = ""] = splitOnce(authority.slice(0, Math.max(at, 0)), ":");
  const addresses = authority
    .slice(at + 1)
    .split(",")
    .map(splitAddress);
  const keywords = new Map([
    ["user", decode(user)],
    ["password", decode(password)],
    ["dbname", decode(path)],
    ["host", addresses.map(({ host }) => host).join(",")],
    ["port", addresses.some(({ port }) => port) ? addresses.map(({ port }) => port).join(",") : ""],
  ]);
  for (const pair of query.split("&").filter(Boolean)) {
    const [name, value] = splitOnce(pair, "=");
    if (name === "ssl" && value === "true") keywords.set("sslmode", "require");
    else if (value !== undefined && knownKeywords.includes(name)) keywords.set(name, decode(value));
    else {
      const quotable = value !== undefined && !query.includes("@") && !query.includes("password=");
      const remedy = `Use name=value with one of: ${knownKeywords.join(", ")}. ${ENCODE}`;
      throw malformed(`has an unknown parameter${quotable ? ` ${JSON.stringify(name)}` : ""}`, remedy);
    }
  }
  return new Map([...keywords].filter(([, value]) => value !== ""));
}
