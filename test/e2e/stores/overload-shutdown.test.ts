import { mkdtempSync, readdirSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { until } from '../../support/app.js';
import { client } from '../../support/client.js';
import { launch } from '../../support/process.js';

it('SIGTERM leaves no temporary file of an upload, whole or still arriving', async () => {
  const folder = mkdtempSync(join(tmpdir(), 'shutdown-'));
  onTestFinished(() => rmSync(folder, { recursive: true, force: true }));
  const server = await launch(['test/fixtures/shutdown-server.mjs', 'express'], {
    env: { TMPDIR: folder },
  });
  onTestFinished(() => server.stop());
  const { open } = client(server.port);
  const start = `--b\r\nContent-Disposition: form-data; name="doc"; filename="a"\r\n\r\n${'x'.repeat(2 ** 21)}`;
  const upload = () => open('POST', '/', { 'content-type': 'multipart/form-data; boundary=b' });
  upload().request.write(start);
  upload().request.end(`${start}\r\n--b--\r\n`);
  await until(() => readdirSync(folder).length === 2 && server.output().includes('handler runs'));
  await server.stop('SIGTERM');
  expect(readdirSync(folder)).toEqual([]);
});
