import type { Reporter, TestCase, TestModule, TestSuite } from "vitest/node";

/** The note given to `skip`, or else the name of the outermost group that was skipped whole, which says what it needs. */
function reasonOf(test: TestCase): string {
  const result = test.result();
  if (result.state === "skipped" && result.note) return result.note;
  let skipped: TestCase | TestSuite = test;
  while (skipped.parent.type === "suite" && skipped.parent.options.mode === "skip") skipped = skipped.parent;
  return skipped.name;
}

/** Ends a run with why tests were skipped. Vitest's own reporter only counts them. */
export default class SkipReporter implements Reporter {
  onTestRunEnd(modules: readonly TestModule[]): void {
    const counts = new Map<string, number>();
    for (const module of modules) {
      // A name filter and a failed hook skip tests too, for no lack of anything.
      if (module.project.globalConfig.testNamePattern || !module.ok()) continue;
      for (const test of module.children.allTests("skipped")) {
        const line = `${module.relativeModuleId}: ${reasonOf(test)}`;
        counts.set(line, (counts.get(line) ?? 0) + 1);
      }
    }
    for (const [line, count] of counts) console.log(`Skipped ${count} in ${line}`);
  }
}
