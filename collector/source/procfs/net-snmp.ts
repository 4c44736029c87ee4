/** TCP connections opened so far, in either direction and over IPv4 or IPv6: ActiveOpens plus PassiveOpens. */
export function parseTcpOpens(text: string): number | null {
  const match = /\nTcp: \d+ \d+ \d+ -?\d+ (\d+) (\d+)/.exec(text);
  return match && Number(match[1]) + Number(match[2]);
}
