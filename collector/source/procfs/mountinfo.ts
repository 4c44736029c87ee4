export interface Mount {
  /** The directory of the file system that is mounted. */
  readonly root: string;
  readonly mountPoint: string;
  readonly type: string;
  readonly options: readonly string[];
}

function decodePath(path: string): string {
  return path.replace(/\\([0-7]{3})/g, (_, octal: string) => String.fromCharCode(Number.parseInt(octal, 8)));
}

export function parseMountinfo(text: string): Mount[] {
  const lines = text.matchAll(/^\d+ \d+ \S+ (\S+) (\S+) .*?- (\S+) \S* (\S+)$/gm);
  return Array.from(lines, ([, root = "", mountPoint = "", type = "", options = ""]) => ({
    root: decodePath(root),
    mountPoint: decodePath(mountPoint),
    type,
    options: options.split(","),
  }));
}
