import { until } from './app.js';
import { client } from './client.js';
import { launch } from './process.js';
import { startRedis } from './redis.mjs';

export async function ownRedis(options?) {
  const redis = await startRedis(options);
  onTestFinished(() => redis.stop());
  return redis;
}

/** Two app processes with the same options. */
export function twoInstances(options) {
  const start = async () => {
    const child = await launch(['test/fixtures/redis-server-app.mjs', JSON.stringify(options)]);
    onTestFinished(() => child.stop());
    const http = client(child.port);
    const state = async () => (await http.get('/state')).body;
    return {
      ...child,
      ...http,
      state,
      do: (action) => http.post(`/do/${action}`),
      becomes: (status) => until(async () => (await state()).status === status),
      async read(id = 1) {
        const { body, headers } = await http.get(`/items/${id}`);
        return `${headers['x-cache']} ${body.value}`;
      },
    };
  };
  return Promise.all([start(), start()]);
}
