import { LogRequests, RateLimit, RequestContext, Requires, RouteBase } from 'nestjs-reroute';

/** Covers every page below this folder. */
@LogRequests()
@Requires('admin')
@RateLimit('30/min', { perIp: true })
export class AdminLayout extends RouteBase {
  override beforeRequest({ response }: RequestContext): void {
    response.header('Cache-Control', 'no-store');
  }
}
