import assert from 'node:assert/strict';
import { startRedis } from '../support/redis.mjs';
import { SCENARIOS } from './scenarios.mjs';
import { here, load, median, printTable, startServer } from './tools.mjs';

const WARM_UP = 4;

async function answerOf({ url, kind }, { body, clients }) {
  const init = body && { method: 'POST', body, headers: { 'content-type': 'application/json' } };
  const response = await fetch(url, init);
  if (clients && (kind === 'ours' || kind === 'stock')) {
    assert.equal(response.headers.get('x-cache'), 'HIT');
    assert.equal(response.headers.get('x-ratelimit-limit'), '1000');
  }
  return { status: response.status, text: await response.text() };
}

/** The rate of each kind of server in each round. */
async function measure(adapter, name, { kinds, rounds, profile }) {
  const scenario = SCENARIOS[name];
  const redis = name === 'redis' ? await startRedis() : undefined;
  const servers = [];
  try {
    for (const kind of kinds) {
      const flags =
        profile && kind === 'ours' ? ['--cpu-prof', `--cpu-prof-name=${name}.cpuprofile`] : [];
      const server = await startServer(
        ...flags,
        here('server.mjs'),
        kind,
        adapter,
        name,
        ...(redis ? [redis.url] : []),
      );
      servers.push({ ...server, kind, url: server.url + scenario.path, rates: [] });
    }
    for (const { url } of servers) await load(url, WARM_UP, scenario);
    const answers = await Promise.all(servers.map((server) => answerOf(server, scenario)));
    for (const answer of answers) {
      assert.deepEqual(answer, answers[0], `The servers differ on ${name}`);
    }
    for (let round = 0; round < rounds; round++) {
      for (const server of round % 2 ? servers.toReversed() : servers) {
        server.rates.push(await load(server.url, 1, scenario));
      }
    }
    return Object.fromEntries(servers.map(({ kind, rates }) => [kind, rates]));
  } finally {
    await Promise.all([...servers, redis].map((each) => each?.stop()));
  }
}

const whole = (rate) => (Math.round(rate / 100) * 100).toLocaleString('en');
const times = (ratio) => `${ratio.toFixed(2)}x`;

export async function throughput(adapter, names, options) {
  const others = options.quick ? [] : ['floor', ...(adapter === 'fastify' ? ['plain'] : [])];
  const rows = [];
  let drift = '';
  for (const name of names) {
    const rates = await measure(adapter, name, { ...options, kinds: ['ours', 'stock', ...others] });
    // Round by round, since a machine's speed drifts.
    const ratios = (kind) => rates[kind].map((rate, round) => rate / rates.stock[round]);
    const { title, target } = SCENARIOS[name];
    rows.push([
      title,
      whole(median(rates.ours)),
      whole(median(rates.stock)),
      `${times(median(ratios('ours')))} (${Math.min(...ratios('ours')).toFixed(2)} to ${Math.max(...ratios('ours')).toFixed(2)})`,
      ...(adapter === 'fastify' ? [times(target)] : []),
      ...others.map((kind) => times(median(ratios(kind)))),
    ]);
    if (name !== 'hot') continue;
    const ends = (kind) => `${whole(rates[kind][0])} and ${whole(rates[kind].at(-1))}`;
    drift = `One key, in the first and the last round: ours ${ends('ours')}, stock ${ends('stock')}.\n`;
  }
  printTable(
    [
      adapter,
      'Ours',
      'Stock',
      'Ours over stock',
      ...(adapter === 'fastify' ? ['Target'] : []),
      ...others,
    ],
    rows,
  );
  if (drift) console.log(drift);
}
