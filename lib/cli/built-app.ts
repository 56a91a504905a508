// Loads the user's compiled app for the commands that inspect it.
import type { Type } from '@nestjs/common';
import { existsSync } from 'node:fs';
import { createRequire } from 'node:module';
import { resolve } from 'node:path';
import { pathToFileURL } from 'node:url';
import { importsModules } from '../platform/nest/nest-modules.js';
import { Mistake } from '../util/mistake.js';
import { dig } from '../util/values.js';

/**
 * Imports a built file, and one file from the app's own copy of this package. Only that copy knows
 * what the app's decorators recorded.
 */
export async function loadBuilt<Ours>(
  module: string,
  ours: string,
): Promise<[exported: Record<string, unknown>, ours: Ours]> {
  const file = resolve(module);
  if (!existsSync(file)) {
    throw new Mistake(
      `${module} does not exist.`,
      'Build the app first, or name its root module with --module.',
    );
  }
  const exported = await import(pathToFileURL(file).href);
  const installed = pathToFileURL(createRequire(file).resolve('nestjs-reroute'));
  return [exported, await import(new URL(ours, installed).href)];
}

/** The root module among what a file exports. */
export function rootModuleOf(exported: Record<string, unknown>): Type {
  const modules = Object.values({ ...exported, ...(exported.default as object) }).filter(
    (each) => typeof each === 'function' && importsModules(each),
  );
  const root =
    exported.AppModule ??
    dig(exported, ['default', 'AppModule']) ??
    (new Set(modules).size === 1 && modules[0]);
  if (!root) {
    throw new Mistake(
      'that file exports no root module.',
      'Export one module, or name it AppModule.',
    );
  }
  return root as Type;
}
