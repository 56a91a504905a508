import { Injectable } from '@nestjs/common';
import { type HealthReport, RerouteHealth, RouteBase } from 'nestjs-reroute';

@Injectable()
export class Root extends RouteBase {
  constructor(private readonly stores: RerouteHealth) {
    super();
  }

  get(): object {
    return { name: 'The sample shop', docs: '/docs' };
  }

  health(): Promise<HealthReport> {
    return this.stores.check();
  }
}
