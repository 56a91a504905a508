import { isInstalled } from './adapters.mjs';

/** The module that has an adapter's `FileInterceptor`. It is empty where the adapter has none. */
export async function uploadsOf(adapter) {
  const entry = `@nestjs/platform-${adapter}${adapter === 'fastify' ? '/multipart' : ''}`;
  return isInstalled(entry) ? import(entry) : {};
}
