// If a full collection finds none of `process.nextTick`'s records alive, V8 forgets their shape, and
// builds all later ones several times slower. That strikes some processes and not others, at start-up.
import { executionAsyncResource } from 'node:async_hooks';

globalThis.keptTick = await new Promise((resolve) =>
  process.nextTick(() => resolve(executionAsyncResource())),
);
