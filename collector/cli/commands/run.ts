import { ProctrailError } from "../../model/errors.js";
import { defineCommand } from "../command.js";
import { OPTION_GROUPS } from "../config/config.js";

export const command = defineCommand({
  groups: OPTION_GROUPS,
  async run() {
    throw new ProctrailError("`run` is not part of this build", "Use a later build.");
  },
});
