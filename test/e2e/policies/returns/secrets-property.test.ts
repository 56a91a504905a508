import { IsInt } from 'class-validator';
import { GenericType, Returns } from 'nestjs-reroute';
import { isDeepStrictEqual } from 'node:util';
import { serve } from '../../../support/app.js';
import { failuresOf, show } from '../../../support/cases.js';
import { NO_GENERATED_CODE, useGeneratedCode } from '../../../support/generation.js';
import { controller, SECRET } from '../../../support/returns.js';
import { generatedClass, generatedResponse } from '../../../support/type-generator.js';

const RESULTS = 5;
// Fastify's own router is generated code.
const ADAPTER = process.execArgv.includes(NO_GENERATED_CODE) ? 'express' : 'fastify';

class Page<Item> {
  items: Item[];
  @IsInt() total: number;
}
class Envelope<Data> {
  data: Data;
}

function generatedPage(dice) {
  const { type, source, sample } = generatedClass(dice, 'response');
  return {
    type: GenericType(Envelope, { data: GenericType(Page, { items: [type] }) }),
    source: `${source}\n// The route returns a page of these, in an envelope.`,
    sample() {
      const [value, sent] = sample();
      return [
        { data: { items: [value], total: 1, cursor: SECRET }, token: SECRET },
        { data: { items: [sent], total: 1 } },
      ];
    },
  };
}

describe('@Returns, given a secret in every undeclared place', () => {
  it.each([
    ['class', 80],
    ['schema', 30],
    ['page', 15],
  ] as const)('sends the declared values of a generated %s, and no secret', async (sort, count) => {
    let isGenerated = false;
    const failures = await failuresOf(count, async (dice, note) => {
      useGeneratedCode((isGenerated = !isGenerated));
      note('With generated code', isGenerated);
      const { type, source, sample } =
        sort === 'page' ? generatedPage(dice) : generatedResponse(dice, sort);
      note('Declared', source);
      let value, sent;
      const Users = controller(() => value, Returns(type));
      const { get, logger } = await serve(ADAPTER, Users, { options: { strict: true } });
      for (let round = 0; round < RESULTS; round++) {
        [value, sent] = sample();
        const { status, text, body } = await get('/');
        note('Returned', show(value));
        note('Expected', JSON.stringify(sent));
        note('Received', text);
        if (text.includes(SECRET)) throw new Error('The secret was sent.');
        if (status !== 200) throw new Error(`The status is ${status}. ${logger.at('error')}`);
        if (!isDeepStrictEqual(body, sent)) throw new Error('The declared values were not sent.');
      }
    });
    expect(failures.length, failures).toBe(0);
  });
});
