import { Readable } from 'node:stream';
import { ADAPTERS } from '../../../support/app.js';
import { client } from '../../../support/client.js';
import { launch } from '../../../support/process.js';

const MB = 1024 * 1024;

// Node 24 collects spent buffers later. There, a server that only discards the bytes grows by about 80 MiB.
const MOST = parseInt(process.versions.node) >= 24 ? 100 : 64;

function* upload(megabytes) {
  yield '--b\r\nContent-Disposition: form-data; name="doc"; filename="a"\r\n\r\n';
  const chunk = Buffer.alloc(MB, 'x');
  for (let sent = 0; sent < megabytes; sent++) yield chunk;
  yield '\r\n--b--\r\n';
}

it.each(ADAPTERS)(`a 200 MB upload raises memory by under ${MOST} MiB on %s`, async (adapter) => {
  const server = await launch(['test/fixtures/upload-server.mjs', adapter]);
  onTestFinished(() => server.stop());
  const { get, open } = client(server.port);
  const before = (await get('/')).body.bytes;
  const { request, response } = open('POST', '/', {
    'content-type': 'multipart/form-data; boundary=b',
  });
  Readable.from(upload(200)).pipe(request);
  expect((await response).body).toEqual({ size: 200 * MB });
  const rise = ((await get('/')).body.bytes - before) / MB;
  expect(rise).toBeLessThan(MOST);
});
