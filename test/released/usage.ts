// Reads a command's --help as a list of what a script may rely on.

/** The names in the output of `proctrail --help`. */
export function readCommandNames(help: string): string[] {
  const names = [...help.slice(help.indexOf("Commands:")).matchAll(/^ {2}([a-z]+)/gm)].map(([, name]) => name!);
  return names.filter((name) => name !== "help");
}

export interface Flag {
  name: string;
  short: string | undefined;
  /** Undefined for a switch. */
  placeholder: string | undefined;
  choices: string[];
  description: string;
}

export function readFlags(help: string): Flag[] {
  const entries = help.replace(/\n {3,}/g, " ").matchAll(/^ {2}(?:-(\w), )?--([\w-]+)(?: <(\S+)>)? +(.*)/gm);
  return [...entries].map(([, short, name, placeholder, description]) => {
    const listed = placeholder?.includes("|") ? placeholder : /One of ([^.]+)\./.exec(description!)?.[1];
    return { name: name!, short, placeholder, choices: listed?.split(/\||, /) ?? [], description: description! };
  });
}

/** Such as `--by <value>`, `--by cpu`, `-n is --limit`, `--kind repeats` and `operand count 1`. */
export function readUsage(help: string): string[] {
  const operands = /^Usage: .*\[options\](.*)/m.exec(help)?.[1]?.match(/[<[]\S+/g) ?? [];
  const required = operands.filter((operand) => operand.startsWith("<")).length;
  const counts = Array.from({ length: operands.length - required + 1 }, (_, extra) => required + extra);
  return [
    ...counts.map((count) => `operand count ${count}`),
    ...readFlags(help).flatMap(({ name, short, placeholder, choices, description }) => [
      placeholder ? `--${name} <value>` : `--${name}`,
      ...choices.map((choice) => `--${name} ${choice}`),
      ...(short ? [`-${short} is --${name}`] : []),
      ...(description.includes("May be repeated") ? [`--${name} repeats`] : []),
      ...(description.includes(`--no-${name}`) ? [`--no-${name}`] : []),
    ]),
  ];
}
