import { existsSync, readdirSync, readFileSync } from "node:fs";
import { dirname, join } from "node:path";

function prose(file: string): string {
  return readFileSync(file, "utf8").replace(/^```[\s\S]*?^```/gm, "");
}

/** The anchors that GitHub and npm give to a page's headings. */
function anchorsOf(file: string): string[] {
  return [...prose(file).matchAll(/^#+ (.*)/gm)].map(([, heading]) =>
    heading!
      .toLowerCase()
      .replace(/[^\p{L}\p{N} _-]/gu, "")
      .replaceAll(" ", "-"),
  );
}

/** The relative links of README.md and docs/ under `root` that lead to no file, or to no heading. */
export function brokenLinks(root: string): string[] {
  const docs = readdirSync(join(root, "docs")).filter((name) => name.endsWith(".md"));
  return ["README.md", ...docs.map((name) => `docs/${name}`)].flatMap((page) =>
    [...prose(join(root, page)).matchAll(/\]\((?!\w+:)([^)#]*)(?:#([^)]*))?\)/g)].flatMap(([link, path, anchor]) => {
      const target = join(root, path ? join(dirname(page), path) : page);
      const resolves = existsSync(target) && (anchor === undefined || anchorsOf(target).includes(anchor));
      return resolves ? [] : `${page}: ${link.slice(2, -1)}`;
    }),
  );
}
