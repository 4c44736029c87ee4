// Runs once around all tests. The shared server itself starts with the first test that needs it.
import { rmSync } from "node:fs";
import { join } from "node:path";
import type { TestProject } from "vitest/node";
import { stopServer } from "../../collector/postgres/embedded/cluster.js";
import { makeServerDirectory, PASSWORD } from "./postgres-server.js";

declare module "vitest" {
  export interface ProvidedContext {
    postgresDirectory: string;
    postgresContainerUrl: string | null;
  }
}

async function startContainer(image: string) {
  const { PostgreSqlContainer } = await import("@testcontainers/postgresql");
  return new PostgreSqlContainer(image)
    .withUsername("postgres")
    .withPassword(PASSWORD)
    .withDatabase("postgres")
    .start();
}

export default async function setup(project: TestProject) {
  const image = process.env.PROCTRAIL_TEST_POSTGRES_IMAGE;
  const container = image ? await startContainer(image) : undefined;
  const directory = makeServerDirectory();
  project.provide("postgresDirectory", directory);
  project.provide("postgresContainerUrl", container?.getConnectionUri() ?? null);
  return async () => {
    await container?.stop();
    await stopServer({ directory: join(directory, "data") }, 30_000);
    rmSync(directory, { recursive: true, force: true });
  };
}
