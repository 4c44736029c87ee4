import { describeProcess, formatShare } from "../text/format.js";
import type { Contributor } from "./explanation.js";
import { gain, type Lead, type Listing } from "./lead.js";
import { UNIT_FORMATS } from "./resources.js";

/**
 * A lead's lines and contributors, as they stand among the `ranked` findings. Each finding measures over a stretch of
 * its own, so an application's share of a resource is given only once: in its own finding, or else in the first that
 * names it. The others refer to that one.
 */
export function statedShares(lead: Lead, ranked: readonly Lead[]): { details: string[]; contributors: Contributor[] } {
  const rivals = ranked.filter(({ resource }) => resource === lead.resource);
  const homeOf = ({ app }: Contributor): Lead =>
    [lead, ...rivals].find((rival) => rival.app === app) ??
    rivals.find(({ contributors }) => contributors.some((other) => other.app === app)) ??
    lead;

  function line({ title, unit, contributors }: Listing): string {
    const items = contributors.map((contributor) => {
      const { app, name, pid, share } = contributor;
      const who = app !== null && name !== null && pid !== null ? describeProcess({ app, name, pid }) : app;
      const home = homeOf(contributor);
      if (home !== lead) return `${who} (see finding ${ranked.indexOf(home) + 1})`;
      return `${who} +${UNIT_FORMATS[unit](gain(contributor))} (${formatShare(share)})`;
    });
    return `${title}: ${items.join(", ")}.`;
  }

  return {
    details: lead.details.map((detail) => (typeof detail === "string" ? detail : line(detail))),
    contributors: lead.contributors.filter((contributor) => homeOf(contributor) === lead),
  };
}
