import { ADAPTERS, serve } from './app.js';

/** Each adapter with each store, as `[name, serve]`. */
export const TARGETS = ADAPTERS.map((adapter) => [
  adapter,
  (controllers, setup?) => serve(adapter, controllers, setup),
]);
