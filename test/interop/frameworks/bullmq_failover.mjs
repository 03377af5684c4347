#!/usr/bin/env node
// BullMQ through Sentinel. Usage: bullmq_failover.mjs work | push FIRST LAST
// failover_test.go describes the environment.
import { appendFileSync, existsSync } from 'node:fs';
import { createRequire } from 'node:module';
import { setTimeout as sleep } from 'node:timers/promises';

const { Queue, Worker } = createRequire(import.meta.url)('bullmq');
const { JOURNAL, PASSWORD, SENTINEL_PORTS } = process.env;
const [mode, first, last] = process.argv.slice(2);
const connection = {
  name: 'mymaster',
  sentinels: SENTINEL_PORTS.split(' ').map((port) => ({ host: '127.0.0.1', port: Number(port) })),
  password: PASSWORD,
};

async function job({ data: n }) {
  appendFileSync(JOURNAL, `${n}\n`);
  do await sleep(10); while (existsSync(`${JOURNAL}.hold.${n}`));
}

if (mode === 'work') {
  // A job whose reply was lost comes back as stalled, which takes a minute by default.
  const impatient = { lockDuration: 4000, stalledInterval: 2000, maxStalledCount: 10 };
  new Worker('failover', job, { connection, concurrency: 4, ...impatient }).on('error', (error) => console.error(error.message));
} else {
  const queue = new Queue('failover', { connection });
  for (let n = Number(first); n <= Number(last); n++) await queue.add('job', n);
  await queue.close();
}
