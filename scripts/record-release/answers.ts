// Puts the questions to a release, as its reader.
import type { Answers, Interface, SqlAnswer } from "../../test/released/fixtures.js";
import { describeArguments, describeColumns, type Session, selectRows } from "../../test/released/session.js";
import { type History, STEADY_HOST } from "./history.js";
import { commandLines, functionCalls } from "./questions.js";
import type { Release } from "./release.js";

async function answer(reader: Session, source: string): Promise<SqlAnswer> {
  const columns = (await describeColumns(reader, source)).map((column) => column.replace(/ .*/, ""));
  return { source, columns, rows: await selectRows(reader, source, columns) };
}

/** A call may give no rows, as for a tick in which no threads were read, but not every call of a function. */
function requireRows(answers: SqlAnswer[]): SqlAnswer[] {
  const nameOf = ({ source }: SqlAnswer) => source.replace(/\W.*/, "");
  const filled = answers.filter(({ rows }) => rows.length > 0).map(nameOf);
  const empty = answers.map(nameOf).find((name) => !filled.includes(name));
  if (empty) throw new Error(`${empty} has no rows, and so would guard nothing`);
  return answers;
}

export async function publicViews(reader: Session): Promise<string[]> {
  const { rows } = await reader.query(
    `SELECT relname FROM pg_class
     WHERE relnamespace = 'proctrail'::regnamespace AND relkind = 'v' AND has_table_privilege(oid, 'SELECT') ORDER BY 1`,
  );
  return rows.map(({ relname }) => relname);
}

export async function readViews(reader: Session, views: string[], host?: string): Promise<SqlAnswer[]> {
  const answers: SqlAnswer[] = [];
  for (const view of views) {
    const conditions = host ? [`host = ${reader.escapeLiteral(host)}`] : [];
    // A later release may add resolutions.
    if (view.endsWith("_rollups")) {
      const { rows } = await reader.query(`SELECT DISTINCT resolution_s FROM proctrail.${view} ORDER BY 1`);
      conditions.push(`resolution_s IN (${rows.map((row) => row.resolution_s).join(", ")})`);
    }
    answers.push(await answer(reader, conditions.length > 0 ? `${view} WHERE ${conditions.join(" AND ")}` : view));
  }
  return requireRows(answers);
}

export async function callFunctions(reader: Session, history: History, views: SqlAnswer[]): Promise<SqlAnswer[]> {
  const series = new Map<string, number | undefined>();
  for (const { source, rows } of views.filter((view) => view.source.endsWith("_samples"))) {
    series.set(source.replace(/_samples$/, ""), rows.find((row) => row.host === STEADY_HOST)?.process_id);
  }
  const answers: SqlAnswer[] = [];
  for (const source of functionCalls(history, series)) answers.push(await answer(reader, source));
  return requireRows(answers);
}

export async function runCommands(release: Release, history: History, readerUrl: string): Promise<Answers["commands"]> {
  const answers: Answers["commands"] = [];
  for (const { args, promise } of commandLines(history)) {
    const json = JSON.parse(await release.run([...args, "--json", "--database-url", readerUrl]));
    if (json.length === 0) throw new Error(`proctrail ${args.join(" ")} gave no rows, and so would guard nothing`);
    answers.push({ args, promise, json });
  }
  return answers;
}

/** The public functions are those that questions.ts calls: the reader may call private ones too. */
export async function describeSql(
  reader: Session,
  calls: SqlAnswer[],
): Promise<Pick<Interface, "views" | "functions">> {
  const views: Interface["views"] = {};
  for (const view of await publicViews(reader)) views[view] = await describeColumns(reader, view);
  const functions: Interface["functions"] = {};
  for (const { source } of calls) {
    const name = source.slice(0, source.indexOf("("));
    functions[name] ??= {
      arguments: (await describeArguments(reader, name)).flat(),
      columns: await describeColumns(reader, source),
    };
  }
  return { views, functions };
}
