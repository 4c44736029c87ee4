import { OPTION_GROUPS } from "../../config/config.js";
import { option } from "../../config/option.js";
import { toggle } from "../../config/values.js";
import { createChecks } from "../../daemon/checks.js";
import { diagnoseDatabase, diagnoseDataDirectory } from "../../daemon/database-diagnosis.js";
import { diagnoseSampler } from "../../daemon/sampler.js";
import type { Diagnosis } from "../../model/errors.js";
import { cleanText } from "../../text/clean.js";
import { defineCommand } from "../command.js";
import { bold, print, printJson, wrap } from "../output/terminal.js";

const LEVEL_WIDTH = "warning".length;
const MAX_MESSAGE_LENGTH = 2000;

function render(diagnoses: readonly Diagnosis[]): string {
  const topicWidth = Math.max(...diagnoses.map(({ topic }) => topic.length));
  const indent = " ".repeat(LEVEL_WIDTH + topicWidth + 4);
  const lines = diagnoses.flatMap(({ level, topic, message, remedy }) => {
    const text = `${level.padEnd(LEVEL_WIDTH)}  ${topic.padEnd(topicWidth)}  ${cleanText(message, MAX_MESSAGE_LENGTH)}`;
    const line = wrap(text, indent);
    return [level === "ok" ? line : bold(line), ...(remedy === null ? [] : [wrap(indent + remedy, indent)])];
  });
  return lines.join("\n");
}

export const command = defineCommand({
  // All that `run` takes, so that a collector's command line can be examined as it stands.
  groups: OPTION_GROUPS,
  flags: { json: option({ name: "json", type: toggle(), help: "Print the results as a JSON array." }) },
  examples: ["proctrail doctor", "proctrail doctor --config /etc/proctrail.yaml"],
  async run({ config, flags, logger }) {
    // This runs no check, but refuses those that `run` would refuse.
    createChecks(config);
    const diagnoses = [
      ...(await diagnoseSampler(config)),
      diagnoseDataDirectory(config),
      ...(await diagnoseDatabase(config, logger)),
    ];
    await (flags.json ? printJson(diagnoses) : print(render(diagnoses)));
    return diagnoses.some(({ level }) => level === "error") ? 1 : 0;
  },
});
