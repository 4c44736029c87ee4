/** The kernel function, without the suffix that compilers add. `0` means running, or hidden from this reader. */
export function parsePidWchan(text: string): string | null {
  return /^[A-Za-z_]\w{0,63}/.exec(text)?.[0] ?? null;
}
