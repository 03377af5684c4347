// Adds BullMQ jobs for some seconds while a worker completes them, then prints
// the totals as JSON. Arguments: port, seconds.
const { Queue, Worker } = require("bullmq");

const [port, seconds] = process.argv.slice(-2).map(Number);
const connection = { host: "127.0.0.1", port };
const batch = Array.from({ length: 100 }, () => ({
  name: "job",
  data: { payload: "x".repeat(64) },
  opts: { removeOnComplete: true },
}));
const backlog = 500;

function fail(error) {
  console.error(error);
  process.exit(1);
}

async function main() {
  const queue = new Queue("bench", { connection });
  const worker = new Worker("bench", async () => {}, { connection, concurrency: 50 });
  let added = 0;
  let completed = 0;
  let wake = () => {};
  queue.on("error", fail);
  worker.on("error", fail);
  worker.on("failed", (_, error) => fail(error));
  worker.on("completed", () => {
    completed++;
    wake();
  });
  async function drainTo(left) {
    while (added - completed > left) await new Promise((resolve) => (wake = resolve));
  }
  await Promise.all([queue.waitUntilReady(), worker.waitUntilReady()]);

  const start = performance.now();
  const cpuAtStart = process.cpuUsage();
  const elapsed = () => (performance.now() - start) / 1000;
  while (elapsed() < seconds) {
    added += batch.length;
    await queue.addBulk(batch);
    await drainTo(backlog);
  }
  await drainTo(0);
  const { user, system } = process.cpuUsage(cpuAtStart);
  console.log(JSON.stringify({ jobs: completed, seconds: elapsed(), cpuSeconds: (user + system) / 1e6 }));
  await Promise.all([worker.close(), queue.close()]);
}

main().catch(fail);
