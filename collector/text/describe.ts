/** Such as `nginx (pid 12)`, or `node (billing, pid 12)` where the application has another name. */
export function describeProcess({ name, app, pid }: { name: string; app: string; pid: number }): string {
  return app === name ? `${name} (pid ${pid})` : `${name} (${app}, pid ${pid})`;
}

/** A fraction as a whole percentage, such as `85%`. */
export function formatShare(share: number): string {
  return `${Math.round(share * 100)}%`;
}
