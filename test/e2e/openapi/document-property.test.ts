import { Controller, Post } from '@nestjs/common';
import { SwaggerModule } from '@nestjs/swagger';
import { Body, Form, Query, Returns } from 'nestjs-reroute';
import { enrichDocument, setupDocs } from 'nestjs-reroute/openapi';
import { failuresOf, show } from '../../support/cases.js';
import { decorate } from '../../support/decorate.mjs';
import { DocumentClient } from '../../support/document-client.js';
import { documented } from '../../support/documents.js';
import {
  generatedClass,
  generatedResponse,
  generatedSchema,
} from '../../support/type-generator.js';

const ROUNDS = 5;
const SORTS = ['class', 'class', 'schema'];

function enriched(app) {
  const base = { openapi: '3.1.0', info: { title: 'API', version: '1' } };
  return enrichDocument(app, SwaggerModule.createDocument(app, base));
}

/** Serves `handle` at `POST /`, and gives a function that tries one request from the document. */
async function route(dice, note, { handle, returns, parameters = [], types = [] }) {
  @Controller()
  class Things {
    add(input) {
      return handle(input);
    }
  }
  decorate(Things, 'add', [Post(), Returns(returns)], parameters, types);
  const make = dice.pick([setupDocs, enriched]);
  note('Document made by', make.name);
  const setup = { make, options: { strict: true } };
  const { document, post, logger } = await documented('fastify', Things, setup);
  const operation = document.paths['/'].post;
  const { parameters: listed, requestBody, responses } = operation;
  const schemas = Object.entries(document.components.schemas).filter(
    ([name]) => !/Problem/.test(name),
  );
  const shown = {
    parameters: listed,
    requestBody,
    success: responses[201],
    ...Object.fromEntries(schemas),
  };
  note(
    'Document',
    Object.entries(shown)
      .map(([name, each]) => `${name}: ${JSON.stringify(each)}`)
      .join('\n'),
  );
  const client = new DocumentClient(document, dice);

  return async () => {
    const { query, type, body } = client.request(operation);
    note('Request', `POST /?${decodeURIComponent(query)}\n${type ?? ''}\n${body ?? ''}`.trim());
    const response = await post(`/?${query}`, body, type && { 'content-type': type });
    note('Response', response.text);
    if (response.status !== 201) {
      throw new Error(`The status is ${response.status}. ${logger.at('error')}`);
    }
    const errors = client.errorsOf(
      responses[201].content['application/json'].schema,
      response.body,
    );
    if (errors) throw new Error(`The response does not fit the document: ${errors}`);
  };
}

describe('the document of a route with generated types', () => {
  it.each([
    ['body', Body],
    ['query', Query],
    ['form', Form],
  ])('allows only a %s that the route accepts, and describes its echo', async (_, Input: any) => {
    const failures = await failuresOf(18, async (dice, note) => {
      const isClass = dice.pick(SORTS) === 'class';
      const { type, source } = isClass ? generatedClass(dice, 'request') : generatedSchema(dice);
      note('Declared', source);
      const tryOne = await route(dice, note, {
        handle: (input) => input,
        returns: type,
        parameters: [isClass ? Input() : Input({ schema: type })],
        types: [isClass ? type : Object],
      });
      for (let round = 0; round < ROUNDS; round++) await tryOne();
    });
    expect(failures.length, failures).toBe(0);
  });

  it('describes each response that the route sends', async () => {
    const failures = await failuresOf(24, async (dice, note) => {
      const { type, source, sample } = generatedResponse(dice, dice.pick(SORTS));
      note('Declared', source);
      let value;
      const tryOne = await route(dice, note, { handle: () => value, returns: type });
      for (let round = 0; round < ROUNDS; round++) {
        [value] = sample();
        note('Returned', show(value));
        await tryOne();
      }
    });
    expect(failures.length, failures).toBe(0);
  });
});
