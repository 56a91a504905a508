import { measure } from './measure.mjs';
import { isOnRedis, loadOf, SCENARIOS } from './scenarios.mjs';
import { idOf } from './servers.mjs';
import { median, printTable } from './tools.mjs';

const ABSENT = 'n/a';

/** The cells of one scenario, from its repeats, each a list of rounds. */
function cellsOf(name, repeats) {
  const has = (kind) => idOf(kind, name) in repeats[0][0];
  const over = (kind, base) => (round) => round[idOf(kind, name)] / round[idOf(base, name)];
  const ratio = (kind, base) =>
    has(kind) && has(base) ? median(repeats.flat().map(over(kind, base))).toFixed(2) : ABSENT;
  return {
    ratio,
    /** With the lowest and the highest of the repeats' own medians. */
    spread(kind, base) {
      if (repeats.length === 1 || !has(kind) || !has(base)) return ratio(kind, base);
      const each = repeats.map((rounds) => median(rounds.map(over(kind, base))));
      const [low, high] = [Math.min(...each), Math.max(...each)].map((end) => end.toFixed(2));
      return `${ratio(kind, base)} (${low} to ${high})`;
    },
    rate(kind) {
      if (!has(kind)) return ABSENT;
      const rate = median(repeats.flat().map((round) => round[idOf(kind, name)]));
      return Number(rate.toPrecision(3)).toLocaleString('en');
    },
  };
}

/** Each column: the server that it needs, its heading, and its cell. */
const CPU_COLUMNS = [
  ['ours', 'Ours', ({ spread }) => spread('ours', 'floor')],
  ['against', 'Other build', ({ ratio }) => ratio('against', 'floor')],
  ['against', 'Ours over it', ({ spread }) => spread('ours', 'against')],
  ['stock', 'Stock', ({ ratio }) => ratio('stock', 'floor')],
  ['stock', 'Ours over stock', ({ ratio }) => ratio('ours', 'stock')],
  ['least', 'By hand', ({ ratio }) => ratio('least', 'floor')],
  ['plain', 'Plain Fastify', ({ ratio }) => ratio('plain', 'floor')],
  ['control', 'Control', ({ spread }) => spread('control', 'floor')],
  ['floor', 'Floor, requests', ({ rate }) => rate('floor')],
];

const WALL_COLUMNS = [
  ['ours', 'Ours', ({ rate }) => rate('ours')],
  ['against', 'Other build', ({ rate }) => rate('against')],
  ['against', 'Ours over it', ({ spread }) => spread('ours', 'against')],
  ['stock', 'Stock', ({ rate }) => rate('stock')],
  ['stock', 'Ours over stock', ({ spread }) => spread('ours', 'stock')],
  ['plain', 'Plain Fastify', ({ rate }) => rate('plain')],
];

function printRounds(rounds) {
  const ids = Object.keys(rounds[0]);
  const rows = rounds.map((round, at) => [`${at + 1}`, ...ids.map((id) => round[id].toFixed(0))]);
  printTable(['Round', ...ids], rows);
}

async function table(caption, names, allColumns, options) {
  if (names.length === 0) return;
  const results = Object.fromEntries(names.map((name) => [loadOf(name), []]));
  // Repeats go round the scenarios, so that a bad minute spoils at most one repeat of each.
  for (let repeat = 1; repeat <= options.repeats; repeat++) {
    for (const [load, repeats] of Object.entries(results)) {
      const group = names.filter((name) => loadOf(name) === load);
      console.error(`${options.adapter}, ${repeat} of ${options.repeats}: ${group.join(', ')}`);
      const profile = options.profile && repeat === options.repeats;
      repeats.push(await measure(group, { ...options, profile }));
      if (options.verbose) printRounds(repeats.at(-1));
    }
  }
  const columns = allColumns.filter(([kind]) => options.kinds.includes(kind));
  console.log(`On ${options.adapter}, ${caption}. Repeats: ${options.repeats}.\n`);
  printTable(
    ['Scenario', ...columns.map(([, heading]) => heading)],
    names.map((name) => {
      const cells = cellsOf(name, results[loadOf(name)]);
      return [SCENARIOS[name].title, ...columns.map(([, , cell]) => cell(cells))];
    }),
  );
}

export async function throughput(names, options) {
  await table(
    'in requests per second of CPU time, as a share of the floor',
    names.filter((name) => !isOnRedis(name)),
    CPU_COLUMNS,
    options,
  );
  // The floor has no store to wait for.
  const kinds = options.kinds.filter((kind) => kind !== 'floor' && kind !== 'control');
  await table('in requests per second of the clock', names.filter(isOnRedis), WALL_COLUMNS, {
    ...options,
    kinds,
  });
}
