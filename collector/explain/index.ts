import type { Queryable } from "../postgres/database.js";
import type { Explanation } from "./explanation.js";
import { readEvidence } from "./read-evidence.js";
import { reason } from "./reasoning.js";

export const DEFAULT_LOOKBACK_S = 6 * 3600;

interface Question {
  readonly host: string;
  /** Equal to `to` for a moment. Of a range, whatever stands out most anywhere within it is explained. */
  readonly from: Date;
  readonly to: Date;
  /** How much history before `from` it is compared with. */
  readonly lookbackS?: number;
}

export async function explain(database: Queryable, question: Question): Promise<Explanation> {
  const { host, from, to, lookbackS = DEFAULT_LOOKBACK_S } = question;
  const evidence = await readEvidence(database, host, { fromMs: from.getTime(), toMs: to.getTime() }, lookbackS * 1000);
  return { ...reason(evidence), from, to };
}
