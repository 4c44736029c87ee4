import { mkdirSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { brokenLinks } from "../support/links.js";
import { scratchDirectory } from "../support/workloads.js";

test("every relative link and anchor of the README and the docs resolves", () => {
  expect(brokenLinks(".")).toEqual([]);
});

test("a missing page or heading is found", () => {
  const root = scratchDirectory();
  mkdirSync(join(root, "docs"));
  writeFileSync(join(root, "README.md"), "[a](docs/a.md#what-run-costs) [b](docs/b.md) [c](https://example.com)");
  writeFileSync(join(root, "docs/a.md"), "## What `run` costs\n```sh\n# comment\n```\n[a](#comment) [b](../README.md)");
  expect(brokenLinks(root)).toEqual(["README.md: docs/b.md", "docs/a.md: #comment"]);
});
