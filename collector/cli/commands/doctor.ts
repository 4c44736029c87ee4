import { OPTION_GROUPS } from "../../config/config.js";
import { option } from "../../config/option.js";
import { toggle } from "../../config/values.js";
import { createChecks } from "../../daemon/checks.js";
import { diagnoseDatabase, diagnoseDataDirectory } from "../../daemon/database-diagnosis.js";
import { diagnoseSampler } from "../../daemon/sampler.js";
import type { Finding } from "../../model/finding.js";
import { cleanText } from "../../text/clean.js";
import { defineCommand } from "../command.js";
import { print, printJson } from "../output/print.js";
import { bold, wrap } from "../output/terminal.js";

const LEVEL_WIDTH = "warning".length;
const MAX_MESSAGE_LENGTH = 2000;

function render(findings: readonly Finding[]): string {
  const topicWidth = Math.max(...findings.map(({ topic }) => topic.length));
  const indent = " ".repeat(LEVEL_WIDTH + topicWidth + 4);
  const lines = findings.flatMap(({ level, topic, message, remedy }) => {
    const text = `${level.padEnd(LEVEL_WIDTH)}  ${topic.padEnd(topicWidth)}  ${cleanText(message, MAX_MESSAGE_LENGTH)}`;
    const line = wrap(text, indent);
    return [level === "ok" ? line : bold(line), ...(remedy === null ? [] : [wrap(indent + remedy, indent)])];
  });
  return lines.join("\n");
}

export const command = defineCommand({
  // All that `run` takes, so that a collector's command line can be examined as it stands.
  groups: OPTION_GROUPS,
  flags: { json: option({ name: "json", type: toggle(), help: "Print the findings as a JSON array." }) },
  examples: ["proctrail doctor", "proctrail doctor --config /etc/proctrail.yaml"],
  async run({ config, flags, logger }) {
    // This runs no check, but refuses those that `run` would refuse.
    createChecks(config);
    const findings = [
      ...(await diagnoseSampler(config)),
      diagnoseDataDirectory(config),
      ...(await diagnoseDatabase(config, logger)),
    ];
    await (flags.json ? printJson(findings) : print(render(findings)));
    return findings.some(({ level }) => level === "error") ? 1 : 0;
  },
});
