#!/usr/bin/env node
// BullMQ across a cut-over. Usage: PORT=6379 FOLDER=dir bullmq_cutover.mjs work|push
// cutover_test.go describes the folder.
import { appendFileSync, existsSync } from 'node:fs';
import { createRequire } from 'node:module';
import { setTimeout as sleep } from 'node:timers/promises';

const { Queue, Worker } = createRequire(import.meta.url)('bullmq');
const { FOLDER, PORT } = process.env;
const connection = { host: '127.0.0.1', port: Number(PORT) };
const report = (error) => console.error(error.message);

if (process.argv[2] === 'work') {
  new Worker('cutover', async ({ data: n }) => {
    await sleep(20);
    appendFileSync(`${FOLDER}/done`, `${n}\n`);
  }, { connection, concurrency: 4 }).on('error', report);
} else {
  const queue = new Queue('cutover', { connection }).on('error', report);
  for (let n = 1; n <= 20_000 && !existsSync(`${FOLDER}/stop`); n++) {
    await queue.add('job', n, { delay: n % 3 === 0 ? 2000 : 0 });
    appendFileSync(`${FOLDER}/pushed`, `${n}\n`);
    await sleep(10);
  }
  await queue.close();
}
