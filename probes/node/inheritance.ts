const SPECIFIER = "proctrail/probe";
const IMPORT_OPTION = /(?<=(?:^|\s)--import(?:=|\s+)"?)proctrail\/probe(?="?(?:\s|$))/g;

/**
 * Children inherit `--import proctrail/probe`, which Node resolves from their working directory: one that runs outside
 * the project would die at start. So they are handed this module's URL instead.
 */
export function pinImportForChildren(url: string): void {
  const { NODE_OPTIONS } = process.env;
  if (NODE_OPTIONS?.includes(SPECIFIER)) process.env.NODE_OPTIONS = NODE_OPTIONS.replace(IMPORT_OPTION, () => url);
  for (const [index, option] of process.execArgv.entries()) {
    if (option === `--import=${SPECIFIER}`) process.execArgv[index] = `--import=${url}`;
    else if (option === SPECIFIER && process.execArgv[index - 1] === "--import") process.execArgv[index] = url;
  }
}
