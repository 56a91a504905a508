import { hasRedis } from './redis.mjs';

export default function setup() {
  if (hasRedis) return undefined;
  const how = 'Install it with "apt-get install redis-server" or "brew install redis".';
  if (process.env.REQUIRE_REDIS) throw new Error(`redis-server is not on the PATH. ${how}`);
  return () =>
    console.warn(`\nThe Redis tests were SKIPPED: redis-server is not on the PATH. ${how}\n`);
}
