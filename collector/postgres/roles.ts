/** Roles belong to the whole server, so every proctrail database on it shares these. */
export const ROLES = { owner: "proctrail_owner", writer: "proctrail_writer", reader: "proctrail_reader" } as const;
