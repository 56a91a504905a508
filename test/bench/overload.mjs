import assert from 'node:assert/strict';
import { Agent, get } from 'node:http';
import { startRedis } from '../support/redis.mjs';
import { startServer } from './processes.mjs';
import { printTable } from './tools.mjs';

const INSTANCES = 3;
const CONNECTIONS = 2000;
const LIMIT = 100;
const SLOW_ROUND_TRIP_MS = 150;
/** Fewer than a listening socket's backlog, so that no connection has to try again. */
const OPENED_AT_ONCE = 250;

const all = (count, make) => Promise.all(Array.from({ length: count }, (_, at) => make(at)));
const sum = (items, name) => items.reduce((total, each) => total + each[name], 0);
const whole = (number) => Math.round(number).toLocaleString('en');

/** A function that sends a GET over one connection of its own. */
function connectionTo({ url }) {
  const agent = new Agent({ keepAlive: true, maxSockets: 1 });
  return (path) =>
    new Promise((resolve, reject) => {
      const start = performance.now();
      get(url + path, { agent, signal: AbortSignal.timeout(60_000) }, (response) => {
        const { statusCode: status } = response;
        response.on('error', reject).resume();
        response.on('end', () => resolve({ path, status, ms: performance.now() - start }));
      }).on('error', reject);
    });
}

async function openConnections(instances) {
  const connections = await all(CONNECTIONS, (at) => connectionTo(instances[at % INSTANCES]));
  for (let at = 0; at < CONNECTIONS; at += OPENED_AT_ONCE) {
    await Promise.all(connections.slice(at, at + OPENED_AT_ONCE).map((send) => send('/plain')));
  }
  return connections;
}

/** Fills the entry and spends the limit, so that each instance has seen a refusal. */
async function warmUp(connections) {
  await connections[0]('/page');
  const answers = await all(LIMIT, (at) => connections[at]('/limited'));
  return [...answers, ...(await all(INSTANCES, (at) => connections[at]('/limited')))];
}

/** Every connection asks for the entry and for the limited route, half of them in each order. */
async function burst(connections) {
  const answers = await all(CONNECTIONS, async (at) => {
    const [first, second] = at % 2 ? ['/page', '/limited'] : ['/limited', '/page'];
    return [await connections[at](first), await connections[at](second)];
  });
  return answers.flat();
}

/** One burst, on fresh processes. */
async function measure(state, entry) {
  const redis = await startRedis();
  const started = [redis];
  const start = async (file, options) => {
    const server = await startServer(file, options);
    started.push(server);
    return server;
  };
  process.on('exit', redis.stop);
  try {
    const link = { port: redis.port, latency: SLOW_ROUND_TRIP_MS / 2 };
    const { url } = state === 'Slow' ? await start('overload-link.mjs', link) : redis;
    const options = { redis: url, limit: LIMIT };
    const instances = await all(INSTANCES, () => start('overload-server.mjs', options));
    const connections = await openConnections(instances);
    const before = entry === 'Warm' ? await warmUp(connections) : [];
    if (state === 'Frozen') redis.signal('SIGSTOP');
    const answers = await burst(connections);
    for (const { path, status } of answers) {
      assert.ok(status === 200 || (status === 429 && path === '/limited'), `${path}: ${status}`);
    }
    const counts = await all(INSTANCES, (at) => instances[at].ask('counts'));
    const admitted = [...before, ...answers].filter(
      ({ path, status }) => path === '/limited' && status === 200,
    );
    return {
      counts: [
        sum(counts, 'runs'),
        admitted.length - LIMIT,
        state === 'Frozen' ? 0 : sum(counts, 'outages'),
      ],
      worst: Math.max(...answers.map(({ ms }) => ms)),
    };
  } finally {
    process.off('exit', redis.stop);
    await Promise.all(started.map((each) => each.stop()));
  }
}

export async function overload() {
  const rows = [];
  const missed = [];
  for (const state of ['Healthy', 'Slow', 'Frozen']) {
    for (const entry of ['Warm', 'Cold']) {
      const { counts, worst } = await measure(state, entry);
      rows.push([state, entry, ...counts.map(whole), `${whole(worst)} ms`]);
      if (state === 'Healthy' && counts.join() !== '1,0,0') missed.push(entry);
    }
  }
  console.log(`A burst of ${whole(CONNECTIONS)} connections over ${INSTANCES} instances.\n`);
  printTable(
    ['Redis', 'Entry', 'Handler runs', 'Admitted over the limit', 'False outages', 'Worst latency'],
    rows,
  );
  assert.deepEqual(
    missed,
    [],
    'A healthy Redis must give one run, none over the limit and no outage.',
  );
}
