import { ProctrailError } from "../../model/errors.js";
import { defineCommand } from "../command.js";
import { DATABASE_OPTIONS } from "../options/database.js";

export const command = defineCommand({
  groups: [DATABASE_OPTIONS],
  async run() {
    throw new ProctrailError("`doctor` is not part of this build", "Use a later build.");
  },
});
