const WIDTH = 120;
const LONGEST_SHARING_A_LINE = 48;

/** Text, or a list to be joined with commas. */
type Part = string | number | readonly string[];

function appendList(text: string, items: readonly string[]): string {
  const lastLine = (of: string) => of.slice(of.lastIndexOf("\n") + 1);
  const startsLine = lastLine(text).trim() === "";
  const indent = " ".repeat(lastLine(text).search(/\S|$/) + (startsLine ? 0 : 2));
  const isOnePerLine = items.some((item) => item.length > LONGEST_SHARING_A_LINE);
  return items.reduce((joined, item, index) => {
    if (index === 0) return joined + item;
    const fits = !isOnePerLine && lastLine(joined).length + item.length + 4 <= WIDTH;
    return `${joined},${fits ? " " : `\n${indent}`}${item}`;
  }, text);
}

function appendText(text: string, part: string): string {
  const indent = " ".repeat(text.slice(text.lastIndexOf("\n") + 1).search(/\S|$/));
  return text + part.replace(/\n(?=.)/g, `\n${indent}`);
}

/**
 * Lays SQL out as a person would. The template loses its common indent, a part keeps the indent of its place, lists are
 * wrapped, and a line that holds only an empty part is left out.
 */
export function sql(strings: TemplateStringsArray, ...parts: Part[]): string {
  const margin = new RegExp(`\\n {0,${/^\n( *)/.exec(strings[0] ?? "")?.[1]?.length ?? 0}}`, "g");
  let text = "";
  for (const [index, literal] of strings.entries()) {
    text += literal.replace(margin, "\n");
    const part = parts[index];
    if (part === "" && strings[index + 1]?.startsWith("\n")) text = text.replace(/\n *$/, "");
    else if (typeof part === "object") text = appendList(text, part);
    else if (part !== undefined) text = appendText(text, `${part}`);
  }
  return text.trim();
}
