const BYTE_UNITS = ["B", "KiB", "MiB", "GiB", "TiB", "PiB"];

/** Such as `512 B`, `1.5 MiB` or `300 MiB`. */
export function formatBytes(bytes: number): string {
  let value = bytes;
  let unit = 0;
  while (Math.abs(value) >= 1023.5 && unit < BYTE_UNITS.length - 1) {
    value /= 1024;
    unit++;
  }
  return `${value.toFixed(unit === 0 || Math.abs(value) >= 99.95 ? 0 : 1)} ${BYTE_UNITS[unit]}`;
}

/** Such as `250ms`, `2.5s`, `3m 20s` or `2d 4h`. */
export function formatDuration(seconds: number): string {
  if (seconds < 0.9995) return `${Math.round(seconds * 1000)}ms`;
  if (seconds < 59.95) return `${Number(seconds.toFixed(1))}s`;
  const whole = Math.round(seconds);
  const [size, name, smallSize, smallName] =
    whole < 3600 ? [60, "m", 1, "s"] : whole < 86400 ? [3600, "h", 60, "m"] : [86400, "d", 3600, "h"];
  const rest = Math.floor((whole % size) / smallSize);
  return `${Math.floor(whole / size)}${name}${rest > 0 ? ` ${rest}${smallName}` : ""}`;
}

/** Such as `1 tick` or `2 ticks`. */
export function counted(amount: number, noun: string, plural = `${noun}s`): string {
  return `${amount} ${amount === 1 ? noun : plural}`;
}

/** Such as `nginx (pid 12)`, or `node (billing, pid 12)` where the application has another name. */
export function describeProcess({ name, app, pid }: { name: string; app: string; pid: number }): string {
  return app === name ? `${name} (pid ${pid})` : `${name} (${app}, pid ${pid})`;
}

/** A fraction as a whole percentage, such as `85%`. */
export function formatShare(share: number): string {
  return `${Math.round(share * 100)}%`;
}
