import { existsSync } from 'node:fs';
import { createRequire } from 'node:module';
import { resolve } from 'node:path';
import { pathToFileURL } from 'node:url';
import type * as listing from './list-routes.js';
import { Mistake } from '../util/mistake.js';
import { logText } from '../util/text.js';

interface RoutesOptions {
  json?: boolean;
  module: string;
  prefix?: string;
}

export async function printRoutes({ json, module, prefix }: RoutesOptions): Promise<void> {
  const file = resolve(module);
  if (!existsSync(file)) {
    throw new Mistake(
      `${module} does not exist.`,
      'Build the app first, or name its root module with --module.',
    );
  }
  const exported = await import(pathToFileURL(file).href);
  // The app's own copy of this package, since that one holds what its decorators recorded.
  const installed = pathToFileURL(createRequire(file).resolve('nestjs-reroute'));
  const { listRoutes }: typeof listing = await import(
    new URL('cli/list-routes.js', installed).href
  );
  const rows = await listRoutes(exported, prefix);
  // What the app's files started on import must not keep the command alive.
  process.stdout.write(`${json ? JSON.stringify(rows, null, 2) : table(rows)}\n`, () =>
    process.exit(0),
  );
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
  const open = rows.filter((row) => row.access === 'open').length;
  return `${text.join('\n')}\n\n${open} of ${rows.length} routes have no @Requires and no guard.`;
}
