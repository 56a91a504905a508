import { RouteBase } from 'nestjs-reroute';

export class Root extends RouteBase {
  get(): object {
    return { name: 'The sample shop', products: '/products' };
  }

  health(): object {
    return { status: 'healthy' };
  }
}
