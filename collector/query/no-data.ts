import { ProctrailError } from "../model/errors.js";

/** The question was sound, but nothing was recorded that answers it. The remedy says what there is. */
export class NoDataError extends ProctrailError {}
