import type { Type, VersioningOptions } from '@nestjs/common';
import { mkdirSync, writeFileSync } from 'node:fs';
import { dirname } from 'node:path';
import { Mistake, show } from '../util/mistake.js';
import { loadBuilt, rootModuleOf } from './built-app.js';

const UNSEEN =
  'Cannot see the options of forRootAsync(), whose factory this command does not run. The document lacks its defaults, assumes that callers sign in with a bearer token, and shows the standard errors and limits. For the complete document, fetch /openapi.json from the running app.';

interface OpenApiOptions {
  out?: string;
  module: string;
  prefix?: string;
  title?: string;
  apiVersion?: string;
  description?: string;
  versioning?: string;
  defaultVersion?: string;
}

/** What the command asks of the app's copy of this package. */
interface Previewer {
  previewDocument(root: Type, setup: object): Promise<{ document: object; seesOptions: boolean }>;
}

export async function writeOpenApi(options: OpenApiOptions): Promise<void> {
  const { out, module, prefix, title, apiVersion: version, description } = options;
  const setup = { prefix, title, version, description, versioning: await versioningOf(options) };
  const [exported, { previewDocument }] = await loadBuilt<Previewer>(
    module,
    'openapi/preview-document.js',
  );
  const { document, seesOptions } = await previewDocument(rootModuleOf(exported), setup);
  const text = `${JSON.stringify(document, null, 2)}\n`;
  if (!seesOptions) console.error(UNSEEN);
  if (out) {
    mkdirSync(dirname(out), { recursive: true });
    writeFileSync(out, text);
  }
  // What the app's files started on import must not keep the command alive.
  process.stdout.write(out ? `Wrote ${out}\n` : text, () => process.exit(0));
}

async function versioningOf({
  versioning,
  defaultVersion,
}: OpenApiOptions): Promise<VersioningOptions | undefined> {
  if (versioning === undefined) {
    if (defaultVersion === undefined) return undefined;
    throw new Mistake(
      '--default-version needs --versioning.',
      'Add --versioning too, such as --versioning uri.',
    );
  }
  const { VersioningType: Types } = await import('@nestjs/common');
  const [, kind, name] = /^([^:]*)(?::(.*))?$/s.exec(versioning)!;
  if (kind === 'uri') return { type: Types.URI, prefix: name, defaultVersion };
  if (kind === 'header' && name) return { type: Types.HEADER, header: name, defaultVersion };
  if (kind === 'media-type' && name) return { type: Types.MEDIA_TYPE, key: name, defaultVersion };
  throw new Mistake(
    `--versioning is ${show(versioning)}.`,
    'Write it like uri, header:X-API-Version or media-type:v=.',
  );
}
