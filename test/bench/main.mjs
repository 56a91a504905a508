import { spawnSync } from 'node:child_process';
import { cpus } from 'node:os';
import { parseArgs } from 'node:util';
import { ADAPTERS } from '../support/adapters.mjs';
import { hasRedis } from '../support/redis.mjs';
import { memory } from './memory.mjs';
import { SCENARIOS } from './scenarios.mjs';
import { startUp } from './start-up.mjs';
import { throughput } from './throughput.mjs';

function refuse(message) {
  console.error(message);
  process.exit(1);
}

const { values, positionals } = parseArgs({
  allowPositionals: true,
  options: {
    rounds: { type: 'string', default: '7' },
    quick: { type: 'boolean' },
    profile: { type: 'boolean' },
  },
});
const parts = [...Object.keys(SCENARIOS), 'memory', 'start-up'];
const unknown = positionals.find((word) => ![...ADAPTERS, ...parts].includes(word));
if (unknown) refuse(`"${unknown}" is none of ${[...ADAPTERS, ...parts].join(', ')}.`);
const rounds = Number(values.rounds);
if (!(rounds >= 1)) refuse('--rounds takes a number from 1 up.');
const chosen = (all) =>
  all.some((word) => positionals.includes(word))
    ? all.filter((word) => positionals.includes(word))
    : all;
if (spawnSync('wrk', ['--version']).error) refuse('The benchmark needs wrk on the PATH.');
if (chosen(parts).includes('redis') && !hasRedis) {
  refuse('The redis scenario needs redis-server on the PATH.');
}

console.log(`Node ${process.version} on ${cpus().length} cores of ${cpus()[0].model}\n`);
const scenarios = chosen(parts).filter((name) => name in SCENARIOS);
for (const adapter of scenarios.length > 0 ? chosen(ADAPTERS) : []) {
  await throughput(adapter, scenarios, { ...values, rounds });
}
if (chosen(parts).includes('memory')) await memory();
if (chosen(parts).includes('start-up')) startUp();
