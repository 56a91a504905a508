// A set of servers under comparison: starting, warming and checking them.
import assert from 'node:assert/strict';
import { setTimeout as sleep } from 'node:timers/promises';
import { cores, pin, startLoad, startServer } from './processes.mjs';
import { LOADS, loadOf } from './scenarios.mjs';

const SLOWEST_RATE = 2000;
const APPS = { against: 'ours', control: 'floor' };
const isOurs = (kind) => kind === 'ours' || kind === 'against';

/** Scenarios with one load share every server but ours. */
export const idOf = (kind, name) => (isOurs(kind) ? `${kind} ${name}` : kind);

export const sampleAll = (servers) => Promise.all(servers.map(({ ask }) => ask('sample')));

/** Runs `work` on fresh servers, for scenarios that have one load. */
export async function withServers(names, { kinds, adapter, redis, against }, work) {
  const load = loadOf(names[0]);
  const trustProxy = 'clients' in LOADS[load];
  const starting = kinds.flatMap((kind) =>
    (isOurs(kind) ? names : [load]).map(async (name) => {
      const build = kind === 'against' ? against : undefined;
      const options = { app: APPS[kind] ?? kind, name, adapter, trustProxy, redis, build };
      return { ...(await startServer('server.mjs', options)), kind, name, id: idOf(kind, name) };
    }),
  );
  const servers = await Promise.all(starting);
  try {
    for (const { id, kind, lacks } of servers) {
      if (lacks && isOurs(kind)) {
        console.error(`Left out: ${id}, since that build has no "${lacks}".`);
      }
    }
    return await work(servers.filter(({ lacks }) => !lacks));
  } finally {
    await Promise.all(servers.map(({ stop }) => stop()));
  }
}

/**
 * The JIT goes by calls, so this counts requests: a server is as warm however many share the cores.
 * A very slow one stops at a limit of CPU time.
 */
async function warm({ ask, traffic }, requests) {
  const { cpu } = await ask('sample');
  for (;;) {
    await sleep(100);
    const now = await ask('sample');
    if (now.requests >= requests || now.cpu - cpu > requests / SLOWEST_RATE) break;
  }
  traffic.pause();
}

/**
 * Warms the servers, pins them to one core and their load to another, and runs `work`. Each server
 * has its `traffic`, paused. It is the load that warmed it, since connections that close and
 * requests of another shape make V8 throw optimized code away.
 */
export async function whenWarm(servers, load, requests, work) {
  const loaded = servers.map((server) => ({ ...server, traffic: startLoad(server.url, load) }));
  await Promise.all(loaded.map((server) => warm(server, requests)));
  const all = cores();
  for (const { pid, traffic } of loaded) {
    pin(pid, all.at(-1));
    pin(traffic.pid, all[0]);
  }
  const result = await work(loaded);
  await Promise.all(loaded.map(({ traffic }) => traffic.stop()));
  await checkAnswers(servers, load);
  return result;
}

/** Runs `work` while all these servers are loaded. */
export async function underLoad(servers, work) {
  for (const { traffic } of servers) traffic.resume();
  const result = await work();
  for (const { traffic } of servers) traffic.pause();
  return result;
}

export function send(url, { path, body, token }) {
  const headers = {
    ...(body && { 'content-type': 'application/json' }),
    ...(token && { authorization: token }),
  };
  return fetch(url + path, { method: body ? 'POST' : 'GET', body, headers });
}

export const isRefusal = (status) => [400, 401, 403, 422].includes(status);

async function answerOf({ url, id, kind, ask }, load) {
  if (load.wrong && kind !== 'floor' && kind !== 'control') {
    const refusal = await send(url, { ...load, ...load.wrong });
    assert.ok(isRefusal(refusal.status), `${id} took a wrong request: ${await refusal.text()}`);
  }
  const response = await send(url, load);
  assert.ok(response.ok, `${id} answered ${response.status}`);
  if (isOurs(kind) || kind === 'stock') {
    for (const [name, value] of Object.entries(load.shows ?? {})) {
      assert.equal(response.headers.get(name), value, `${id} did not send ${name}: ${value}`);
    }
  }
  await ask('check');
  const type = response.headers.get('content-type').split(';')[0];
  return { status: response.status, type, body: await response.json() };
}

/** All must answer alike, and show that they do the work. */
async function checkAnswers(servers, load) {
  const answers = await Promise.all(servers.map((server) => answerOf(server, load)));
  answers.forEach((answer, at) =>
    assert.deepEqual(answer, answers[0], `${servers[at].id} and ${servers[0].id} differ`),
  );
}
