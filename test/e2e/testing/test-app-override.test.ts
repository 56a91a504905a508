import { Controller, Get, Inject } from '@nestjs/common';
import { createTestApp } from 'nestjs-reroute/testing';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { expect, it, onTestFinished } from 'vitest';

@Controller()
class NameController {
  constructor(@Inject('name') private readonly name: string) {}

  @Get()
  get(): string {
    return this.name;
  }
}

const metadata = {
  controllers: [NameController],
  providers: [{ provide: 'name', useValue: 'real' }],
};

it('waits for an async override', async () => {
  const { fetch, close } = await createTestApp(metadata, {
    async override(builder) {
      await nextTurn();
      builder.overrideProvider('name').useValue('fake');
    },
  });
  onTestFinished(close);
  expect(await (await fetch('/')).text()).toBe('fake');
});

it('rejects with the error of an async override', async () => {
  const override = (): Promise<never> => Promise.reject(new Error('No fixture.'));
  await expect(createTestApp(metadata, { override })).rejects.toThrow('No fixture.');
});
