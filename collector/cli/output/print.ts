import { errorCode, ProctrailError } from "../../model/errors.js";

/** Writes lines of results to stdout. A reader that has seen enough, such as `head`, is no failure. */
export function print(text: string): Promise<void> {
  // The callback below hears of each failure; without a listener the stream would throw it as well.
  if (process.stdout.listenerCount("error") === 0) process.stdout.on("error", () => {});
  return new Promise((resolve, reject) => {
    process.stdout.write(`${text}\n`, (error) => {
      if (!error || errorCode(error) === "EPIPE" || errorCode(error) === "ERR_STREAM_DESTROYED") resolve();
      else reject(new ProctrailError(`cannot write the output: ${error.message}`, "Check where it is redirected to."));
    });
  });
}

export function printJson(value: unknown): Promise<void> {
  return print(JSON.stringify(value, null, 2));
}
