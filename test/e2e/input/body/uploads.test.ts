import { Controller, Post, UploadedFile, UseInterceptors } from '@nestjs/common';
import { IsBoolean, IsEmail } from 'class-validator';
import { File, Form, Requires, type Upload } from 'nestjs-reroute';
import { mkdtempSync, readdirSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { isInstalled } from '../../../support/adapters.mjs';
import { ADAPTERS, serve, until } from '../../../support/app.js';
import { failures, multipart } from '../../../support/handler.js';

const MB = 1024 * 1024;
const file = (size, name = 'a.csv', type = 'text/csv') =>
  new globalThis.File(['x'.repeat(size)], name, { type });
const BOUNDARY = { 'content-type': 'multipart/form-data; boundary=b' };
const head = (name, filename) =>
  `--b\r\nContent-Disposition: form-data; name="${name}"; filename="${filename}"\r\nContent-Type: application/octet-stream\r\n\r\n`;

let folder;
beforeAll(() => void vi.stubEnv('TMPDIR', (folder = mkdtempSync(join(tmpdir(), 'uploads-')))));
afterAll(() => (vi.unstubAllEnvs(), rmSync(folder, { recursive: true })));
const spooled = () => readdirSync(folder).length;

class Contact {
  @IsEmail() email: string;
  @IsBoolean() subscribe = false;
}

@Controller()
class Uploads {
  @Post('small') async small(
    @File('doc', { maxSize: 1024, types: ['text/*'] }) doc: Upload,
    @Form('n', { default: 0 }) n: number,
  ) {
    return {
      name: doc.name,
      size: doc.size,
      type: doc.type,
      start: (await doc.text()).slice(0, 2),
      n,
    };
  }
  @Post('many') many(@File('docs', { multiple: true, optional: true }) docs?: Upload[]) {
    return { names: docs?.map(({ name }) => name) };
  }
  @Post('large') async large(
    @File('doc', { maxSize: '3mb' }) doc: Upload,
    @Form('n', { default: 0 }) _n: number,
  ) {
    let read = 0;
    for await (const chunk of doc.stream()) read += chunk.length;
    return { read, spooled: spooled() };
  }
  @Post('guarded') @Requires() guarded(@File('doc') _doc: Upload) {}
  @Post('contact') contact(@Form() contact: Contact) {
    return contact;
  }
}

describe.each(ADAPTERS)('forms and uploads on %s', (adapter) => {
  it('give a web File with its name, and bind a field after it', async () => {
    const { post } = await serve(adapter, Uploads);
    const { body } = await post(
      '/small',
      multipart(['doc', file(5, 'résumé-日本.csv')], ['n', '7']),
    );
    expect(body).toEqual({ name: 'résumé-日本.csv', size: 5, type: 'text/csv', start: 'xx', n: 7 });
  });

  it('pass 1,024 bytes and refuse 1,025, twice on one connection', async () => {
    const { post } = await serve(adapter, Uploads);
    const answers = [];
    for (const size of [1024, 1025, 1025, 1024]) {
      answers.push(await post('/small', multipart(['doc', file(size)])));
    }
    expect(answers.map(({ status, reused }) => `${status} ${reused}`)).toEqual([
      '201 false',
      '413 true',
      '413 true',
      '201 true',
    ]);
    expect(answers[1].body).toMatchObject({
      field: 'doc',
      detail: expect.stringContaining('1024 bytes (maxSize)'),
    });
  });

  it('list what is wrong with files and fields together', async () => {
    const { post } = await serve(adapter, Uploads);
    const check = async (...entries) => failures(await post('/small', multipart(...entries)));
    expect(await check(['doc', file(1, 'a.png', 'image/png')], ['n', 'x'])).toEqual([
      'file doc types',
      'form n type',
    ]);
    expect(await check(['doc', file(1)], ['doc', file(1)], ['n', file(1)])).toEqual([
      'file doc repeated',
      'form n type',
    ]);
    expect(await check(['doc', 'a.csv'])).toEqual(['file doc type']);
    expect(failures(await post('/small'))).toEqual(['file doc missing']);
    expect((await post('/small', {})).body.detail).toBe(
      'Send the body with Content-Type: multipart/form-data',
    );
  });

  it('take several files, and an empty file input as absent', async () => {
    const { post } = await serve(adapter, Uploads);
    expect(
      (await post('/many', multipart(['docs', file(1, 'a')], ['docs[]', file(0, 'b')]))).body,
    ).toEqual({ names: ['a', 'b'] });
    expect((await post('/many', `${head('docs', '')}\r\n--b--\r\n`, BOUNDARY)).body).toEqual({});
  });

  it('fill a DTO from either kind of form', async () => {
    const { post } = await serve(adapter, Uploads);
    const entries = [
      ['email', 'a+b@example.com'],
      ['subscribe', 'on'],
      ['isAdmin', '1'],
      ['__proto__', 'x'],
      ['constructor', 'x'],
    ];
    for (const form of [
      multipart(...entries),
      new URLSearchParams(entries.filter(([name]) => name !== '__proto__')),
    ]) {
      expect((await post('/contact', form)).body).toEqual({
        email: 'a+b@example.com',
        subscribe: true,
      });
    }
    const urlEncoded = { 'content-type': 'application/x-www-form-urlencoded' };
    expect(
      (await post('/contact', 'email=a@example.com&__proto__[x]=1', urlEncoded)).status,
    ).toBeLessThan(500);
    expect(failures(await post('/contact', 'email=Zo%EB@example.com', urlEncoded))).toEqual([
      'form email encoding',
    ]);
  });

  it('name the limit that they pass', async () => {
    const { post } = await serve(adapter, Uploads, {
      options: { limits: { files: 2, fields: 3, fileSize: 10 } },
    });
    const fields = Array.from({ length: 5 }, () => ['a', '1']);
    for (const [form, limit] of [
      [multipart(...Array.from({ length: 3 }, () => ['docs', file(1)])), 'limits.files'],
      [multipart(...fields), 'limits.fields'],
      [new URLSearchParams(fields), 'limits.fields'],
      [multipart(['undeclared', file(11)]), 'limits.fileSize'],
      [multipart(['text', 'x'.repeat(MB + 1)]), 'limits.bodySize'],
    ]) {
      expect((await post('/many', form)).body).toMatchObject({
        status: 413,
        detail: expect.stringContaining(limit),
      });
    }
  });

  it('answer 400 to a multipart body that is cut anywhere', async () => {
    const { post } = await serve(adapter, Uploads);
    const whole = `${head('docs', 'a')}abc\r\n--b--`;
    for (let length = 1; length < whole.length; length += 3) {
      expect((await post('/many', whole.slice(0, length), BOUNDARY)).status, `${length}`).toBe(400);
    }
    expect(
      (await post('/many', whole, { 'content-type': 'multipart/form-data' })).body.detail,
    ).toContain('boundary');
  });

  it('leave no temporary file after success, refusal or abort', async () => {
    const { post, open, logger } = await serve(adapter, Uploads);
    expect((await post('/large', multipart(['doc', file(2 * MB)]))).body).toEqual({
      read: 2 * MB,
      spooled: 1,
    });
    expect((await post('/large', multipart(['doc', file(2 * MB)], ['n', 'x']))).status).toBe(422);
    expect((await post('/large', multipart(['doc', file(4 * MB)]))).status).toBe(413);
    await until(() => spooled() === 0);
    const { request } = open('POST', '/large', BOUNDARY);
    request.write(head('doc', 'a') + 'x'.repeat(2 * MB));
    await until(() => spooled() === 1);
    request.destroy();
    await until(() => spooled() === 0);
    expect(logger.at('error')).toEqual([]);
  });

  it('are not read before the guards pass', async () => {
    const { request, response } = (await serve(adapter, Uploads)).open(
      'POST',
      '/guarded',
      BOUNDARY,
    );
    request.write(head('doc', 'a'));
    expect((await response).status).toBe(401);
  });

  it(`coexist with Nest's FileInterceptor`, async ({ skip }) => {
    const entry = `@nestjs/platform-${adapter}${adapter === 'fastify' ? '/multipart' : ''}`;
    skip(!isInstalled(entry), 'This version has none for Fastify.');
    const { FileInterceptor } = await import(entry);
    @Controller()
    class Stock {
      @Post('stock') @UseInterceptors(FileInterceptor('doc')) post(
        @UploadedFile() doc,
        @Form('n') n: number,
      ) {
        return { size: doc.size, n };
      }
    }
    const { post } = await serve(adapter, [Stock, Uploads]);
    for (const path of ['/stock', '/small']) {
      expect((await post(path, multipart(['n', '2'], ['doc', file(3)]))).body).toMatchObject({
        size: 3,
        n: 2,
      });
    }
  });
});
