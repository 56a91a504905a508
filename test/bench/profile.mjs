import { writeFileSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { cores, pin } from './processes.mjs';
import { underLoad } from './servers.mjs';
import { printTable } from './tools.mjs';

const SECONDS = 2;
const TOP = 25;

function placeOf({ url, lineNumber }) {
  return url && `${url.replace(/^.*\/node_modules\/|^.*\/(?=dist\/)/, '')}:${lineNumber + 1}`;
}

/** Profiles a warm server alone: among others, the samples would show where it lost the core. */
export async function profile(server, file) {
  // The sampler is a thread, and needs a core too.
  pin(server.pid, ...cores());
  const data = await underLoad([server], async () => {
    await server.ask('startProfile');
    await sleep(SECONDS * 1000);
    return server.ask('stopProfile');
  });
  writeFileSync(file, JSON.stringify(data));

  const hits = new Map();
  for (const { callFrame, hitCount } of data.nodes) {
    if (callFrame.functionName === '(idle)') continue;
    const key = `${callFrame.functionName || '(anonymous)'}\n${placeOf(callFrame)}`;
    hits.set(key, (hits.get(key) ?? 0) + hitCount);
  }
  const entries = [...hits].toSorted((a, b) => b[1] - a[1]);
  const sum = (some) => some.reduce((total, [, count]) => total + count, 0);
  const share = (some) => `${((100 * sum(some)) / sum(entries)).toFixed(1)}%`;
  const own = entries.filter(([key]) => key.includes('\ndist/'));
  console.log(`${file}: files in \`dist\` have ${share(own)} of the samples that are not idle.\n`);
  printTable(
    ['Self time', 'Function', 'Where'],
    entries.slice(0, TOP).map((entry) => [share([entry]), ...entry[0].split('\n')]),
  );
}
