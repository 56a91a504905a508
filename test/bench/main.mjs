import { spawnSync } from 'node:child_process';
import { cpSync, existsSync, rmSync } from 'node:fs';
import { cpus } from 'node:os';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { parseArgs } from 'node:util';
import { hasRedis } from '../support/redis.mjs';
import { memory } from './memory.mjs';
import { overload } from './overload.mjs';
import { cores } from './processes.mjs';
import { scaling } from './scaling.mjs';
import { isOnRedis, SCENARIOS } from './scenarios.mjs';
import { startUp } from './start-up.mjs';
import { throughput } from './throughput.mjs';
import { here } from './tools.mjs';

const ADAPTERS = ['fastify', 'express', 'node'];
const PARTS = [...Object.keys(SCENARIOS), 'scaling', 'memory', 'start-up', 'overload'];
const OTHERS = ['stock', 'least', 'plain', 'control'];
const USAGE = `npm run bench -- [ADAPTER...] [PART...] [FLAG...]

Adapters: ${ADAPTERS.join(', ')}. Default: all.
Parts: ${PARTS.join(', ')}. Default: all.

--repeats N    Runs on fresh processes. Default: 2 on Fastify, and else 1.
--rounds N     Rounds in each repeat. Default: 5.
--seconds S    The length of a round. Default: 0.5.
--warm-up N    Requests that each server answers first. Default: 8000.
--with LIST    Servers beside ours and the floor: ${OTHERS.join(', ')} or none.
               Default: all on Fastify, and else stock.
--against DIR  Adds a server that runs the build in DIR/dist.
--profile      Writes ADAPTER-PART.cpuprofile of ours, and prints its top entries.
--verbose      Prints the rate of every server in every round.`;

function refuse(message) {
  console.error(`${message}\n\n${USAGE}`);
  process.exit(1);
}

function parse() {
  const text = (value) => ({ type: 'string', ...(value && { default: value }) });
  const options = {
    repeats: text(),
    rounds: text('5'),
    seconds: text('0.5'),
    'warm-up': text('8000'),
    with: text(),
    against: text(),
    profile: { type: 'boolean' },
    verbose: { type: 'boolean' },
    help: { type: 'boolean' },
  };
  try {
    return parseArgs({ allowPositionals: true, options });
  } catch (error) {
    return refuse(error.message);
  }
}

/** A copy inside this checkout, so that both builds run on the same Nest and the same libraries. */
function copyBuild(from) {
  if (!existsSync(join(from, 'dist/index.js'))) refuse(`${from} has no dist/index.js. Build it.`);
  const to = here(`../../.scratch/against-${process.pid}`);
  process.on('exit', () => rmSync(to, { recursive: true, force: true }));
  for (const name of ['dist', 'package.json']) {
    cpSync(join(from, name), join(to, name), { recursive: true });
  }
  return pathToFileURL(join(to, 'dist/index.js')).href;
}

const { values, positionals } = parse();
if (values.help) {
  console.log(USAGE);
  process.exit();
}

function numberOf(flag, { whole = false } = {}) {
  if (values[flag] === undefined) return undefined;
  const number = Number(values[flag]);
  if (number > 0 && (whole ? Number.isInteger : Number.isFinite)(number)) return number;
  return refuse(`--${flag} takes a ${whole ? 'whole ' : ''}number above 0.`);
}

function chosen(all) {
  const named = all.filter((word) => positionals.includes(word));
  return named.length > 0 ? named : all;
}

const others = values.with?.split(',').filter((word) => word !== 'none');
const unknown =
  positionals.find((word) => ![...ADAPTERS, ...PARTS].includes(word)) ??
  others?.find((word) => !OTHERS.includes(word));
if (unknown !== undefined) refuse(`"${unknown}" is not known.`);
const parts = chosen(PARTS);
// The overload part makes its own load, and pins nothing.
const needsWrk = parts.some((part) => part !== 'overload');
for (const tool of needsWrk ? ['wrk', 'taskset'] : []) {
  if (spawnSync(tool, ['--version']).error) refuse(`The benchmark needs ${tool} on the PATH.`);
}
for (const part of parts.filter((each) => isOnRedis(each) || each === 'overload')) {
  if (!hasRedis) refuse(`"${part}" needs redis-server on the PATH.`);
}
if (needsWrk && cores().length < 2) refuse('The benchmark needs two cores.');

const repeats = numberOf('repeats', { whole: true });
const common = {
  rounds: numberOf('rounds', { whole: true }),
  seconds: numberOf('seconds'),
  warmUp: numberOf('warm-up', { whole: true }),
  profile: values.profile,
  verbose: values.verbose,
  against: values.against && copyBuild(values.against),
};

function optionsFor(adapter) {
  const main = adapter === 'fastify';
  const beside = OTHERS.filter((kind) => others?.includes(kind) ?? (main || kind === 'stock'));
  const kinds = ['ours', ...(common.against ? ['against'] : []), ...beside, 'floor'];
  return {
    ...common,
    adapter,
    repeats: repeats ?? (main ? 2 : 1),
    kinds: kinds.filter((kind) => main || (kind !== 'plain' && kind !== 'least')),
  };
}

console.log(`Node ${process.version} on ${cpus().length} cores of ${cpus()[0].model}\n`);
const scenarios = parts.filter((name) => name in SCENARIOS);
for (const adapter of chosen(ADAPTERS)) await throughput(scenarios, optionsFor(adapter));
if (parts.includes('scaling')) await scaling(optionsFor('fastify'));
if (parts.includes('memory')) await memory();
if (parts.includes('start-up')) startUp();
if (parts.includes('overload')) await overload();
