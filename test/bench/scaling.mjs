import assert from 'node:assert/strict';
import { LOADS, orderOf } from './scenarios.mjs';
import { isRefusal, send, whenWarm, withServers } from './servers.mjs';
import { printTable } from './tools.mjs';

const LINES = [50, 500, 5000];
const FEWEST_REQUESTS = 5;
const HEADINGS = {
  'ours order': 'Ours',
  'ours order-zod': 'Ours, by Zod',
  'against order': 'Other build',
  'against order-zod': 'Other build, by Zod',
  stock: 'Stock',
  floor: 'Floor',
};

/** Sends one request at a time, so that the count is exact however long one takes. */
async function repeat({ url, id, kind }, body, wrong, seconds) {
  const end = performance.now() + seconds * 1000;
  for (let sent = 0; sent < FEWEST_REQUESTS || performance.now() < end; sent++) {
    const response = await send(url, { path: '/', body });
    await response.arrayBuffer();
    const expected = wrong && kind !== 'floor' ? isRefusal(response.status) : response.ok;
    assert.ok(expected, `${id} answered ${response.status}`);
  }
}

const short = (number) => Number(number.toPrecision(3)).toLocaleString('en');

async function costOf(server, body, wrong, seconds) {
  // This client, and a refusal most of all, runs code that the warm-up did not.
  await repeat(server, body, wrong, seconds * (wrong ? 4 : 1));
  await server.ask('startAllocations');
  const before = await server.ask('sample');
  await repeat(server, body, wrong, seconds * 2);
  const after = await server.ask('sample');
  const bytes = await server.ask('stopAllocations');
  const requests = after.requests - before.requests;
  const time = ((after.cpu - before.cpu) * 1000) / requests;
  return `${short(time)} ms, ${short(bytes / 1024 / requests)} KiB`;
}

export function scaling(options) {
  const kinds = options.kinds.filter((kind) => !['least', 'plain', 'control'].includes(kind));
  return withServers(['order', 'order-zod'], { ...options, kinds }, async (servers) => {
    await whenWarm(servers, LOADS.order, options.warmUp, () => {});
    const rows = [];
    for (const wrong of [false, true]) {
      for (const lines of LINES) {
        const body = orderOf(lines, { wrong });
        const costs = servers.map((server) => costOf(server, body, wrong, options.seconds));
        const title = `${lines.toLocaleString('en')} lines, ${wrong ? 'all wrong' : 'valid'}`;
        rows.push([title, `${short(body.length / 1024)} KiB`, ...(await Promise.all(costs))]);
      }
    }
    console.log(
      `On ${options.adapter}, the CPU time of one request and the heap that it allocates.\n`,
    );
    printTable(['Order', 'Body', ...servers.map(({ id }) => HEADINGS[id])], rows);
  });
}
