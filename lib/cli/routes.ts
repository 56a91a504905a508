// The `reroute routes` command, which prints the routes as a table.
import type * as listing from './list-routes.js';
import { logText } from '../util/text.js';
import { loadBuilt } from './built-app.js';

const UNSEEN =
  'Cannot see the defaults: they would come from the factory of forRootAsync(), which this command does not run. Routes are shown without them.';

interface RoutesOptions {
  json?: boolean;
  check?: boolean;
  accessGuard?: string[];
  module: string;
  prefix?: string;
}

export async function printRoutes(options: RoutesOptions): Promise<void> {
  const { json, check, accessGuard, module, prefix } = options;
  const [exported, { listRoutes }] = await loadBuilt<typeof listing>(module, 'cli/list-routes.js');
  const { rows, forgotten, seesDefaults, knowsGuards, guardWarning } = await listRoutes(
    exported,
    prefix,
    accessGuard,
  );
  const shown = check ? forgotten : rows;
  const text = json
    ? JSON.stringify(shown, null, 2)
    : check
      ? verdict(forgotten, rows)
      : `${table(rows)}\n\n${summary(rows, knowsGuards)}`;
  if (!seesDefaults) console.error(UNSEEN);
  if (check && guardWarning) console.error(guardWarning);
  // What the app's files started on import must not keep the command alive.
  process.stdout.write(`${text}\n`, () => process.exit(check && forgotten.length > 0 ? 1 : 0));
}

function table(rows: listing.RouteRow[]): string {
  const lines = [
    ['METHOD', 'URL', 'ACCESS', 'SOURCE', 'POLICIES'],
    ...rows.map((row) =>
      [
        row.method,
        row.url,
        row.access.replace('open', 'OPEN'),
        row.source,
        row.policies.join(' '),
      ].map(logText),
    ),
  ];
  const widths = lines[0].map((_, column) =>
    Math.max(...lines.map((cells) => cells[column].length)),
  );
  const text = lines.map((cells) =>
    cells
      .map((cell, column) => cell.padEnd(widths[column]))
      .join('  ')
      .trimEnd(),
  );
  return text.join('\n');
}

function summary(rows: listing.RouteRow[], knowsGuards: boolean): string {
  const open = rows.filter((row) => row.access === 'open').length;
  return `${open} of ${rows.length} routes have no @Requires and no ${knowsGuards ? 'access guard' : 'guard'}.`;
}

function verdict(forgotten: listing.RouteRow[], rows: listing.RouteRow[]): string {
  if (forgotten.length > 0) {
    return `${table(forgotten)}\n\n${forgotten.length} of ${rows.length} routes are open without saying @Public().`;
  }
  const guarded = rows.filter((row) => row.access === 'guard').length;
  const note =
    guarded > 0 ? ` For ${guarded}, that is a guard of the app's, which was not looked into.` : '';
  return `All ${rows.length} routes are protected, or say @Public().${note}`;
}
