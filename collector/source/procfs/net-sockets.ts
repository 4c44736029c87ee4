export interface SocketLine {
  readonly inode: number;
  readonly isListening: boolean;
  /** Unread bytes, or waiting connections for a listener. */
  readonly queued: number;
}

const LISTEN = "0A";

/** Parses `/proc/net/tcp`, `tcp6`, `udp` and `udp6`. */
export function* parseInetSockets(text: string): Iterable<SocketLine> {
  for (const match of text.matchAll(/\n *\d+: \S+ \S+ (\w\w) \w+:(\w+) \S+ \w+ +\d+ +\d+ (\d+)/g)) {
    yield {
      inode: Number(match[3]),
      isListening: match[1] === LISTEN,
      queued: Number.parseInt(match[2] as string, 16),
    };
  }
}

/** Parses `/proc/net/unix`, which does not give queues. */
export function* parseUnixSockets(text: string): Iterable<SocketLine> {
  for (const match of text.matchAll(/\n\w+: \w+ \w+ \w+ \w+ \w+ +(\d+)/g)) {
    yield { inode: Number(match[1]), isListening: false, queued: 0 };
  }
}
