// The templates of the files for a new CRUD resource.
import { paramNames } from './page-file.js';
import type { Target } from './target.js';
import type { Files } from './write-files.js';

export function crudFiles({ name: given, folder, segments }: Target): Files {
  const name = given[0].toUpperCase() + given.slice(1);
  const taken = paramNames(segments);
  let id = 'id';
  for (let count = 1; taken.includes(id); count++) id = count === 1 ? 'itemId' : `itemId${count}`;
  const idParameter = `@Path('${id}', { type: 'int', gt: 0 }) id: number`;
  const returnsOne = `@Returns(Shown${name}, { errors: [404] })`;
  const steps = segments.map(({ kind, name: step }) => (kind === 'text' ? encodeURI(step) : '1'));
  const url = `/${steps.join('/')}`.replaceAll(`'`, `\\'`);
  return {
    [`${folder}/_parts/dto.ts`]: `import { IsInt, IsOptional, IsString, Length, MaxLength, ValidateIf } from 'class-validator';

export class Create${name} {
  @Length(1, 200) name!: string;
  @IsOptional() @IsString() @MaxLength(2000) description?: string;
}

export class Update${name} {
  // Not @IsOptional(), which would let null in.
  @ValidateIf((_, value) => value !== undefined) @Length(1, 200) name?: string;
  @IsOptional() @IsString() @MaxLength(2000) description?: string;
}

/** What a response shows. Any other field of a stored item stays inside. */
export class Shown${name} extends Create${name} {
  @IsInt() id!: number;
}
`,
    [`${folder}/_parts/store.ts`]: `import { ResourceNotFoundException } from 'nestjs-reroute';
import type { Create${name}, Update${name} } from './dto.js';

export type Stored${name} = Create${name} & { id: number };

const items = new Map<number, Stored${name}>();
let lastId = 0;

/** One list in memory${taken.length > 0 ? ', whatever the parent in the URL' : ''}. For a database, make this a provider and inject it into the pages. */
export const store = {
  list(offset: number, limit: number): { page: Stored${name}[]; total: number } {
    return { page: [...items.values()].slice(offset, offset + limit), total: items.size };
  },

  find(id: number): Stored${name} {
    const item = items.get(id);
    if (!item) throw new ResourceNotFoundException('${name}', id);
    return item;
  },

  add(fields: Create${name}): Stored${name} {
    const item = { id: ++lastId, ...fields };
    items.set(item.id, item);
    return item;
  },

  update(id: number, changes: Update${name}): Stored${name} {
    return Object.assign(store.find(id), changes);
  },

  replace(id: number, fields: Create${name}): Stored${name} {
    items.set(id, { id: store.find(id).id, ...fields });
    return store.find(id);
  },

  remove(id: number): void {
    items.delete(store.find(id).id);
  },
};
`,
    [`${folder}/page.ts`]: `import { Body, Query, reply, Returns, RouteBase } from 'nestjs-reroute';
import { Create${name}, Shown${name} } from './_parts/dto.js';
import { store } from './_parts/store.js';

export class ${name}ListRoutes extends RouteBase {
  @Returns([Shown${name}], {
    description: 'One page. X-Total-Count counts all items, and Link leads to the next page.',
  })
  get(
    @Query('offset', { type: 'int', default: 0, ge: 0 }) offset: number,
    @Query('limit', { type: 'int', default: 20, ge: 1, le: 100 }) limit: number,
  ) {
    const { page, total } = store.list(offset, limit);
    const next = offset + limit;
    return reply(page, 200, {
      'X-Total-Count': String(total),
      ...(next < total && { Link: \`<?offset=\${next}&limit=\${limit}>; rel="next"\` }),
    });
  }

  @Returns(Shown${name})
  post(@Body() fields: Create${name}) {
    return store.add(fields);
  }
}
`,
    [`${folder}/[${id}]/page.ts`]: `import { Body, Path, Returns, Route, RouteBase } from 'nestjs-reroute';
import { Create${name}, Shown${name}, Update${name} } from '../_parts/dto.js';
import { store } from '../_parts/store.js';

export class ${name}Routes extends RouteBase {
  ${returnsOne}
  get(${idParameter}) {
    return store.find(id);
  }

  ${returnsOne}
  put(${idParameter}, @Body() fields: Create${name}) {
    return store.replace(id, fields);
  }

  ${returnsOne}
  patch(${idParameter}, @Body() changes: Update${name}) {
    return store.update(id, changes);
  }

  @Route({ status: 204 })
  delete(${idParameter}) {
    store.remove(id);
  }
}
`,
    [`test/${segments.map((step) => step.name.replace(/[^\p{L}\p{N}-]/gu, '_')).join('.')}.crud.test.ts`]: `import { createTestApp } from 'nestjs-reroute/testing';
import { afterAll, expect, it } from 'vitest';
import { AppModule } from '../src/app.module.js';

const URL = '${url}';
const { fetch, close } = await createTestApp({ imports: [AppModule] });
afterAll(close);

function send(method: string, path: string, body: object) {
  const headers = { 'Content-Type': 'application/json' };
  return fetch(path, { method, headers, body: JSON.stringify(body) });
}

it('creates, lists, changes and removes', async () => {
  const { id } = (await (await send('POST', URL, { name: 'First' })).json()) as { id: number };
  await send('PATCH', \`\${URL}/\${id}\`, { description: 'More' });
  expect(await (await fetch(URL)).json()).toEqual([{ id, name: 'First', description: 'More' }]);
  await send('PUT', \`\${URL}/\${id}\`, { name: 'Second' });
  expect(await (await fetch(\`\${URL}/\${id}\`)).json()).toEqual({ id, name: 'Second' });
  expect((await fetch(\`\${URL}/\${id}\`, { method: 'DELETE' })).status).toBe(204);
  expect((await fetch(\`\${URL}/\${id}\`)).status).toBe(404);
});

it('lists in pages', async () => {
  for (const name of ['A', 'B', 'C']) await send('POST', URL, { name });
  const first = await fetch(\`\${URL}?limit=2\`);
  expect(await first.json()).toMatchObject([{ name: 'A' }, { name: 'B' }]);
  expect(first.headers.get('X-Total-Count')).toBe('3');
  expect(first.headers.get('Link')).toBe('<?offset=2&limit=2>; rel="next"');
  const last = await fetch(\`\${URL}?offset=2&limit=2\`);
  expect([await last.json(), last.headers.get('Link')]).toMatchObject([[{ name: 'C' }], null]);
});

it('refuses one with no name', async () => {
  expect((await send('POST', URL, {})).status).toBe(422);
});
`,
  };
}
