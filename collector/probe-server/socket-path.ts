/** What fits into `sun_path` with its closing NUL. Node silently cuts a longer path short, and so names another file. */
export const LONGEST_SOCKET_PATH_BYTES = process.platform === "linux" ? 107 : 103;
