// Makes our parameter decorators visible to `@nestjs/swagger`.
import type { Type } from '@nestjs/common';
import { policiesOf } from '../../core/model/declaration-registry.js';
import type { Declared } from '../../core/model/policy.js';
import type { Limits } from '../../core/model/request-limits.js';
import {
  addApiParameters,
  type ApiParameter,
  componentClass,
  hasApiQuery,
} from '../../platform/libraries/swagger-metadata.js';
import type { Models } from '../../schema/from/models.js';
import { isClassModel, itemOf } from '../../schema/graph.js';
import type { ClassModel, Schema } from '../../schema/model.js';
import { COMPONENT, Components } from '../../schema/to/components.js';
import { dialectOf } from '../../schema/to/dialect.js';
import { definitionOf } from '../../schema/to/json-schema.js';
import { asJson } from '../../util/values.js';
import { JSON_TYPE } from '../body/media-type.js';
import { bodyOf, parametersOf } from './describe-inputs.js';
import type { Input, WrittenParameter } from './input.js';
import { inputsOf, PARAMETERS } from './param.decorators.js';

/** Swagger's documents are OpenAPI 3.0 unless the app says otherwise. */
const DIALECT = dialectOf('3.0.0');
/** Keeps our components apart from those that Swagger makes of the same classes. */
const SUFFIX = 'Input';

/**
 * Swagger ignores custom parameter decorators, and an app may create its document before routes are
 * planned. So our parameters are recorded as Swagger metadata when the app is created.
 */
export class SwaggerParameters {
  private readonly schemas: Record<string, Schema> = {};
  private readonly refer = new Components(this.schemas, DIALECT, SUFFIX).referToRequest;
  private readonly components = new Map<string, { type: Type; refersTo: string[] }>();

  constructor(
    private readonly models: Models,
    private readonly limits: Limits,
  ) {}

  readonly record = (controller: Type, key: string): void => {
    const declared = policiesOf(controller, key).find(([policy]) => policy === PARAMETERS)?.[1];
    if (!declared) return;
    const handler: object = controller.prototype[key];
    const inputs = inputsOf(
      declared as Array<Declared<WrittenParameter>>,
      key,
      this.models,
      this.limits,
    ).map(({ input }) => input);
    const parameters = inputs.flatMap((input) => this.parametersOf(input, handler));
    const sent = inputs.filter(
      ({ source }) => source === 'body' || source === 'form' || source === 'file',
    );
    const body = sent.length > 0 ? this.bodyOf(sent) : undefined;
    const all = body ? [...parameters, body.parameter] : parameters;
    addApiParameters(
      handler,
      all,
      this.componentsOf(all.map(({ schema }) => schema)),
      body?.consumes,
    );
  };

  private parametersOf(input: Input, handler: object): ApiParameter[] {
    const known = input.source === 'query' && knownClassOf(input);
    if (!known) {
      return parametersOf([input], this.refer).map((each) => ({
        ...each,
        required: each.required || each.in === 'path',
        schema: asJson(DIALECT(each.schema!)),
      }));
    }
    // Swagger would list a field twice if the app describes it too.
    const listed = hasApiQuery(handler) ? [...known.origin.knownToSwagger().fields] : [];
    if (listed.length === 0) {
      return [{ name: '', in: 'query', required: true, type: known.origin.type }];
    }
    return listed.map(([name, options]) => ({ required: true, ...options, name, in: 'query' }));
  }

  private bodyOf(inputs: readonly Input[]): { parameter: ApiParameter; consumes?: string[] } {
    const [first] = inputs;
    const known = inputs.length === 1 && knownClassOf(first);
    const root = first.kind === 'whole' && itemOf(first.model);
    const { content, required, description } = bodyOf(inputs, (model) =>
      known ? {} : model === root ? definitionOf(model, this.refer) : this.refer(model),
    )!;
    const { schema, encoding } = Object.values(content).at(-1)!;
    const isArray = first.kind === 'whole' && first.model !== root;
    const shown = known
      ? { type: known.origin.type, isArray }
      : { type: String, schema: asJson(DIALECT(schema!)) };
    return {
      parameter: {
        in: 'body',
        required: required || (known && first.source === 'form'),
        ...(description && { description }),
        ...(encoding && { encoding }),
        ...shown,
      },
      consumes: JSON_TYPE in content ? undefined : Object.keys(content),
    };
  }

  /** The components that `schemas` lead to, as classes for Swagger. */
  private componentsOf(schemas: unknown): Type[] {
    const names = new Set(this.namesIn(schemas));
    return Array.from(names.values(), (name) => {
      if (!this.components.has(name)) {
        const schema = asJson(this.schemas[name]);
        this.components.set(name, {
          type: componentClass(name, schema),
          refersTo: this.namesIn(schema),
        });
      }
      const { type, refersTo } = this.components.get(name)!;
      for (const each of refersTo) names.add(each);
      return type;
    });
  }

  private namesIn(schema: unknown): string[] {
    const names: string[] = [];
    JSON.stringify(
      schema,
      (key, value) => (key === '$ref' && names.push(String(value).replace(COMPONENT, '')), value),
    );
    return names.filter((name) => Object.hasOwn(this.schemas, name));
  }
}

/** A class that the app has described to Swagger keeps that description, as before the handler moved. */
function knownClassOf(input: Input): ClassModel | false {
  const model = input.kind === 'whole' && itemOf(input.model);
  if (!model || !isClassModel(model)) return false;
  const { groups, partial, unknownFields } = model.origin.view;
  const { fields, isCompiled } = model.origin.knownToSwagger();
  return (fields.size > 0 || isCompiled) && !(groups ?? partial ?? unknownFields) && model;
}
