import assert from 'node:assert/strict';
import { setTimeout as sleep } from 'node:timers/promises';
import { startRedis } from '../support/redis.mjs';
import { cores, pin } from './processes.mjs';
import { profile } from './profile.mjs';
import { isOnRedis, LOADS, loadOf } from './scenarios.mjs';
import { sampleAll, underLoad, whenWarm, withServers } from './servers.mjs';

const SETTLE = 100;

/** For each round, the requests of each server for one second of `clock`. */
function ratesOf(servers, { rounds, seconds, clock }) {
  return underLoad(servers, async () => {
    await sleep(SETTLE);
    const rates = [];
    let before = await sampleAll(servers);
    for (let round = 0; round < rounds; round++) {
      await sleep(seconds * 1000);
      const after = await sampleAll(servers);
      const entries = servers.map(({ id }, at) => {
        const requests = after[at].requests - before[at].requests;
        assert.ok(requests > 0, `${id} got no request in a round. Raise --seconds.`);
        return [id, requests / (after[at][clock] - before[at][clock])];
      });
      rates.push(Object.fromEntries(entries));
      before = after;
    }
    return rates;
  });
}

const together = (servers, options) => ratesOf(servers, { ...options, clock: 'cpu' });

/** Waiting counts here, so each server has the core to itself in turn. */
async function inTurns(servers, { rounds, seconds }) {
  const turn = { rounds: 1, seconds: seconds / 2, clock: 'wall' };
  const rates = Array.from({ length: rounds }, () => ({}));
  for (const [round, rate] of rates.entries()) {
    for (const server of round % 2 ? servers.toReversed() : servers) {
      Object.assign(rate, ...(await ratesOf([server], turn)));
    }
  }
  return rates;
}

/** Redis runs on the load's core, which it inherits. */
async function startPinnedRedis() {
  const all = cores();
  pin(process.pid, all[0]);
  return startRedis().finally(() => pin(process.pid, ...all));
}

/** One repeat, on fresh processes: a list of rounds, each with the rate of every server by its id. */
export async function measure(names, options) {
  const load = LOADS[loadOf(names[0])];
  const redis = names.some(isOnRedis) ? await startPinnedRedis() : undefined;
  const stopRedis = () => redis?.stop();
  process.on('exit', stopRedis);
  try {
    return await withServers(names, { ...options, redis: redis?.url }, (started) =>
      whenWarm(started, load, options.warmUp, async (servers) => {
        const rates = await (redis ? inTurns : together)(servers, options);
        for (const server of servers.filter(({ kind }) => options.profile && kind === 'ours')) {
          await profile(server, `${options.adapter}-${server.name}.cpuprofile`);
        }
        return rates;
      }),
    );
  } finally {
    process.off('exit', stopRedis);
    await stopRedis();
  }
}
