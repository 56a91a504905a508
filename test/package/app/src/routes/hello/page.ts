import { Query, RateLimit, RouteBase } from 'nestjs-reroute';

export class HelloRoutes extends RouteBase {
  @RateLimit('60/min')
  get(@Query('name') name: string) {
    return { hello: name };
  }
}
