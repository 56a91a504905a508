import { Ctx, RouteBase } from 'nestjs-reroute';
import { serve } from './app.js';

/** A page class that answers its name and parameters, to GET or to the given methods. */
export function page(name, verbs = ['get']) {
  class Page extends RouteBase {}
  for (const verb of verbs) {
    Page.prototype[verb] = ({ params }) => ({ name, ...params });
    Ctx()(Page.prototype, verb, 0);
  }
  return Page;
}

/** A map as `import.meta.glob` gives it, from paths below `routes/` to classes. */
export function folder(files) {
  return Object.fromEntries(
    Object.entries(files).map(([path, Type]) => [
      path === 'root.ts' ? './root.ts' : `./routes/${path}`,
      async () => ({ Type }),
    ]),
  );
}

export function servePages(adapter, files, { options = {}, controllers = [], ...setup }: any = {}) {
  return serve(adapter, controllers, { ...setup, options: { routes: folder(files), ...options } });
}
