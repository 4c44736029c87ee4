export interface Loadavg {
  readonly load: readonly number[];
  /** The pid or thread id most recently handed out in the reader's PID namespace. */
  readonly lastPid: number;
}

export function parseLoadavg(text: string): Loadavg | null {
  const match = /^([\d.]+) ([\d.]+) ([\d.]+) \S+ (\d+)/.exec(text);
  return match && { load: [Number(match[1]), Number(match[2]), Number(match[3])], lastPid: Number(match[4]) };
}
