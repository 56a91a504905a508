// Imports a page or layout file and finds its class.
import type { Type } from '@nestjs/common';
import { messageOf } from '../core/model/log.js';
import { unfilledConstructorOf } from '../platform/nest/nest-metadata.js';
import { RouteBase } from '../policies/hooks/route-base.js';
import { at, Mistake } from '../util/mistake.js';
import { dig, isObject } from '../util/values.js';
import type { SourceFile } from './sources.js';

export interface RouteFile extends SourceFile {
  readonly type: Type;
  /** The names of all that the file exports. */
  readonly exported: readonly string[];
}

/** Imports a page or layout, and finds its class. */
export async function loadRouteFile(source: SourceFile): Promise<RouteFile> {
  let module: unknown;
  try {
    module = await source.load();
  } catch (error) {
    const fix =
      dig(error, ['code']) === 'ERR_UNKNOWN_FILE_EXTENSION'
        ? `This runtime cannot import TypeScript. Run the compiled output, inline nestjs-reroute under Vitest, or pass routes: import.meta.glob(['./routes/**/*.ts', './root.ts']).`
        : undefined;
    const mistake = new Mistake(`${source.file} failed to load: ${messageOf(error)}`, fix);
    throw Object.assign(mistake, { cause: error });
  }
  const exported = [module, dig(module, ['default'])].flatMap((each) =>
    isObject(each) ? Object.keys(each) : [],
  );
  return {
    ...source,
    exported: [...new Set(exported)],
    type: at(source.file, () => injectable(classIn(module))),
  };
}

function classIn(module: unknown): Type {
  // CommonJS exports come as the default.
  const exported = [module, dig(module, ['default'])].flatMap((each) =>
    isObject(each) ? Object.values(each) : each,
  );
  const classes = [...new Set(exported)].filter(
    (each): each is Type => typeof each === 'function' && each.prototype instanceof RouteBase,
  );
  if (classes.length === 1) return classes[0];
  if (classes.length === 0) {
    throw new Mistake(
      'it exports no class that extends RouteBase.',
      'Add one: export class Routes extends RouteBase { … }.',
    );
  }
  throw new Mistake(
    `it exports ${classes.map(({ name }) => name).join(' and ')}, which all extend RouteBase.`,
    'Export one, and move the others to a file of their own.',
  );
}

/** Nest would pass `undefined` for a dependency that it has no type for. */
function injectable(type: Type): Type {
  const owner = unfilledConstructorOf(type);
  if (!owner) return type;
  throw new Mistake(
    `nothing would fill the constructor of ${owner.name}, as it has no emitted types.`,
    'Add @Injectable() to the class, or @Inject(Token) to each parameter.',
  );
}
