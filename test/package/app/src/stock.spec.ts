import { Controller, Get } from '@nestjs/common';
import { Test } from '@nestjs/testing';
import { RateLimit, RerouteModule } from 'nestjs-reroute';
import { setupDocs } from 'nestjs-reroute/openapi';

@Controller()
class PingController {
  @Get()
  @RateLimit('1/min', { perIp: true })
  ping() {}
}

it("serves the docs, and limits through the app's storage, in Nest's own testing module", async () => {
  let totalHits = 0;
  const storage = {
    async increment() {
      totalHits++;
      return { totalHits, timeToExpire: 60, isBlocked: totalHits > 1, timeToBlockExpire: 60 };
    },
  };
  const module = await Test.createTestingModule({
    imports: [RerouteModule.forRoot({ rateLimit: { storage, onStoreError: 'deny' } })],
    controllers: [PingController],
  }).compile();
  const app = module.createNestApplication({ forceCloseConnections: true });
  try {
    expect(Object.keys(setupDocs(app).paths)).toEqual(['/']);
    await app.listen(0, '127.0.0.1');
    const url = await app.getUrl();
    expect([(await fetch(url)).status, (await fetch(url)).status]).toEqual([200, 429]);
  } finally {
    await app.close();
  }
});
