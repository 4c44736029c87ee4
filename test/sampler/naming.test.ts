import { expect, test } from "vitest";
import { AppNamer, cgroupNames, foldProcessName, summariseCommand } from "../../collector/sampler/naming/app-namer.js";
import { scriptOf } from "../../collector/sampler/naming/script.js";
import { threadKind } from "../../collector/sampler/thread-tracker.js";
import { processReading } from "./readings.js";

test.each([
  ["node --max-old-space-size=512 -r dotenv/config /srv/api/server.js --port 1", "server.js"],
  ["node /srv/billing/dist/index.js", "billing/index.js"],
  ["node index.js", "index.js"],
  ["node -e x", null],
  ["node", null],
  ["deno run --allow-net web.ts", "web.ts"],
  ["/usr/bin/python3.11 -u -X dev /opt/jobs/report.py", "report.py"],
  ["python -um celery worker", "celery"],
  ["python3 -c pass", null],
  ["java -Xmx1g -cp a.jar:b.jar org.example.Main run", "org.example.Main"],
  ["java -Dx=y -jar /srv/shop.jar", "shop.jar"],
  ["ruby -I lib bin/rails server", "rails"],
  ["perl -ne print", null],
  ["bash -euo pipefail ./backup.sh", "backup.sh"],
  ["sh -ec true", null],
  ["-bash", null],
  ["bash /dev/fd/3", null],
  ["dotnet exec Orders.dll", "Orders.dll"],
  ["C:\\node\\node.exe C:\\apps\\site.js", "site.js"],
  ["/erts/bin/beam.smp -- -root /opt -sname rabbit@db", "rabbit"],
  ["/erts/bin/beam.smp -- -boot /opt/chat/releases/1.2/start", "chat"],
  ["nginx -c site.conf", null],
])("%s runs %s", (line, script) => expect(scriptOf(line.split(" "))).toBe(script));

test.each([
  ["worker-12", "worker"],
  ["worker12", "worker"],
  ["pool_3_17", "pool"],
  ["gunicorn[4]", "gunicorn"],
  ["job-9f86d081884c", "job"],
  ["task-17.sh", "task.sh"],
  ["python3.11", "python3.11"],
  ["bzip2", "bzip2"],
  ["x264", "x264"],
  ["1234", "1234"],
])("%s folds to %s", (name, folded) => expect(foldProcessName(name)).toBe(folded));

test.each([
  ["12_scheduler", "scheduler"],
  ["1_dirty_cpu_sch", "dirty_cpu_scheduler"],
  ["9_dirty_io_sche", "dirty_io_scheduler"],
  ["10_dirty_io_sch", "dirty_io_scheduler"],
  ["GC Thread#3", "GC Thread"],
  ["pool-2-thread-14", "pool-thread"],
  ["C2 CompilerThre", "C2 CompilerThre"],
  ["V8Worker", "V8Worker"],
  ["worker7", "worker"],
  ["7", "unnamed"],
])("the thread %s is a %s", (name, kind) => expect(threadKind(name)).toBe(kind));

const ID = "ab".repeat(32);
const POD = "0f1e2d3c-4b5a-6978-8796-a5b4c3d2e1f0";

test.each([
  ["/system.slice/nginx.service", "nginx", null, null],
  ["/system.slice/system-postgresql.slice/postgresql@15-main.service", "postgresql", null, null],
  ["/system.slice/systemd-udevd.service/udev", "systemd-udevd", null, null],
  ["/user.slice/user-1000.slice/user@1000.service/app.slice/sync.service", "sync", null, null],
  ["/user.slice/user-1000.slice/user@1000.service/app.slice/terminal.scope", null, null, null],
  [`/system.slice/docker-${ID}.scope`, null, ID, null],
  [`/docker/${ID}`, null, ID, null],
  [`/kubepods/burstable/pod${POD}/${ID}`, null, ID, POD],
  [`/kubepods.slice/kubepods-pod${POD.replaceAll("-", "_")}.slice/cri-containerd-${ID}.scope`, null, ID, POD],
  [`/system.slice/containerd.service/kubepods-pod${POD}.slice:cri-containerd:${ID}`, null, ID, POD],
  [`/machine.slice/libpod-conmon-${ID}.scope`, null, null, null],
])("the cgroup %s", (path, service, containerId, podUid) =>
  expect(cgroupNames(path)).toEqual({ service, containerId, podUid }),
);

test("rules come first, then the service, the script and the name", () => {
  const none = { name: null, command: null, user: null, cgroup: null };
  const rules = [
    { ...none, app: "queue-$1", command: /--queue (\w+)/, user: /^jobs$/ },
    { ...none, app: "batch", cgroup: /batch/ },
  ];
  const namer = new AppNamer(rules, "/system.slice/runner.service");
  const app = (values: object, line = "node a.js --queue mail") =>
    namer.name(processReading(9, { name: "node", ...values }), summariseCommand(line.split(" "))).app;
  expect(app({ username: "jobs", cgroup: "/batch" })).toBe("queue-mail");
  expect(app({ cgroup: "/system.slice/batch.service" })).toBe("batch");
  expect(app({ cgroup: "/system.slice/web.service" })).toBe("web");
  expect(app({ cgroup: "/system.slice/runner.service" })).toBe("a.js");
  expect(app({}, "node")).toBe("node");
  expect(app({ name: "a-very-long-nam" }, "/bin/a-very-long-name-indeed")).toBe("a-very-long-name-indeed");
  expect(app({ name: "kworker/0:1", isKernelThread: true })).toBe("kernel");
});
