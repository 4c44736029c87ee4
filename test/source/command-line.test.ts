import fc from "fast-check";
import { expect, test } from "vitest";
import { admitArguments } from "../../collector/source/command-line.js";

const scrub = (args: string[]) => admitArguments(args, "scrubbed");

const PLACES = [
  ["app", "--password", "@"],
  ["app", "--db-password=@"],
  ["app", "-password", "@"],
  ["app", "--api-key", "@"],
  ["app", "--apiKey=@"],
  ["app", "--client_secret", "@"],
  ["app", "--token=@"],
  ["app", "--pass", "@"],
  ["java", "-Djavax.net.ssl.keyStorePassword=@", "-jar", "a.jar"],
  ["env", "AWS_SECRET_ACCESS_KEY=@", "app"],
  ["env", "PGPASSWORD=@", "psql"],
  ["env", "MYSQL_PWD=@", "mysql"],
  ["app", "postgres://user:@\x40db/name"],
  ["app", "--url=redis://:@\x40cache:6379"],
  ["app", "https://api.test/v1?user=a&access_token=@&page=2"],
  ["app", "jdbc:sqlserver://db;user=sa;password=@"],
  ["psql", "host=db password=@ dbname=x"],
  ["app", '--config={"user":"a","password":"@"}'],
  ["curl", "-H", "Authorization: Bearer @"],
  ["curl", "-H", "X-Api-Key: @"],
  ["curl", "-u", "user:@"],
  ["mysql", "-uroot", "-p@"],
  ["/usr/bin/mysqldump", "-p@", "db"],
  ["sshpass", "-p", "@", "ssh", "db"],
  ["redis-cli", "-a", "@"],
  ["redis-server", "--requirepass", "@"],
  ["openssl", "enc", "-pass", "pass:@"],
  ["app", "user:@\x40tcp(db:3306)/name"],
  ["sh", "-c", "exec app --password @ --verbose"],
  ["sh", "-c", "app --secret 'two @' && mysql -p@"],
  ["sh", "-c", "cd /srv; TOKEN=@ ./run"],
  ["worker: --auth-token @"],
  ["app", "--password", "with blanks @"],
  ["app", "--password=with blanks @"],
];

test("a secret is masked wherever people put one", () => {
  fc.assert(
    fc.property(fc.constantFrom(...PLACES), fc.stringMatching(/^[A-Za-z0-9][\w.+~-]{0,20}$/), (place, start) => {
      // The first @ of an argument marks the secret, and every one in a shell line does.
      const args = place.map((argument) => argument[place[0] === "sh" ? "replaceAll" : "replace"]("@", `${start}Zq9x`));
      expect(scrub(args).join(" ")).not.toContain("Zq9x");
      expect(scrub(args).join(" ")).toContain("***");
    }),
    { seed: 2, numRuns: 1500 },
  );
});

test("only the secret goes", () => {
  expect(scrub(["app", "--password", "x", "--port", "80", "postgres://me:p@ss@db/x?sslmode=require"])).toEqual([
    "app",
    "--password",
    "***",
    "--port",
    "80",
    "postgres://me:***@db/x?sslmode=require",
  ]);
});

test("tokens are known by their look", () => {
  const tokens = [`ghp_${"a".repeat(36)}`, `AKIA${"A".repeat(16)}`, `eyJ${"a".repeat(12)}.${"b".repeat(12)}.c`];
  expect(scrub(["app", ...tokens])).toEqual(["app", "***", "***", "***"]);
});

test.each([
  "ssh -p 2222 host",
  "mkdir -p /srv/app",
  "app --password-file /run/secrets/db --token-ttl=60",
  "psql --no-password mydb",
  "app --bypass cache --author someone --keyboard us",
  "llm --max-tokens 100 --tokenizer bpe",
  "node server.js --port=8080 http://localhost:8080/a",
  "mysql -P 3306 -p --database shop",
])("%s is left alone", (line) => expect(scrub(line.split(" ")).join(" ")).toBe(line));

test("`full` keeps secrets, but never control characters", () => {
  expect(admitArguments(["app", "--token=x\n\x1b[2J"], "full")).toEqual(["app", "--token=x \ufffd[2J"]);
});

test("a secret that straddles the length limit is masked", () => {
  const [argument] = scrub([`${"x".repeat(1005)} db://u:Zq9xZq9xZq9xZq9xZq9x@db`]);
  expect(argument).not.toContain("Zq");
  expect(argument!.length).toBeLessThanOrEqual(1024);
});
