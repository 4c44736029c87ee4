import type { Reporter, TestCase, TestModule, TestSuite } from "vitest/node";

/**
 * The note given to `skip`, or else the name of the outermost group that was skipped whole, which says what it needs.
 * Null where a filter or a failed hook left the test out, for no lack of anything.
 */
function reasonOf(test: TestCase): string | null {
  const result = test.result();
  if (result.state === "skipped" && result.note) return result.note;
  const { testNamePattern } = test.project.globalConfig;
  if (testNamePattern && !testNamePattern.test(test.fullName.replaceAll(" > ", " "))) return null;
  if (test.options.mode === "run" && !test.module.ok()) return null;
  let skipped: TestCase | TestSuite = test;
  while (skipped.parent.type === "suite" && skipped.parent.options.mode === "skip") skipped = skipped.parent;
  return skipped.name;
}

/** Ends a run with why tests were skipped, where Vitest only counts them. Under CI, any skipped test fails the run. */
export default class SkipReporter implements Reporter {
  onTestRunEnd(modules: readonly TestModule[]): void {
    const namesByReason = new Map<string, string[]>();
    for (const module of modules) {
      for (const test of module.children.allTests("skipped")) {
        const reason = reasonOf(test);
        if (reason === null) continue;
        const line = `${module.relativeModuleId}: ${reason}`;
        namesByReason.set(line, [...(namesByReason.get(line) ?? []), test.fullName]);
      }
    }
    for (const [line, names] of namesByReason) {
      console.log(`Skipped ${names.length} in ${line}`);
      if (process.env.CI) for (const name of names) console.log(`  ${name}`);
    }
    if (process.env.CI && namesByReason.size > 0) {
      console.log("The run failed: with CI set, no test may be skipped.");
      process.exitCode = 1;
    }
  }
}
