// Builds and caches the model of each class and schema in an app.
import type { Type } from '@nestjs/common';
import { exposedFields } from '../../platform/libraries/class-transformer-metadata.js';
import { type Rule, rulesOf } from '../../platform/libraries/class-validator-metadata.js';
import { encoderOf } from '../../platform/libraries/nestjs-zod.js';
import {
  apiPropertyNames,
  apiPropertyOf,
  apiSchemaOf,
  extraModelsOn,
  isCompiledForSwagger,
} from '../../platform/libraries/swagger-properties.js';
import { descriptorOf, isClass, methodNames } from '../../util/classes.js';
import type { StandardSchema } from '../../util/standard-schema.js';
import type { ClassModel, Field, Finding, Model, Plain, View } from '../model.js';
import { typeOfConstructor } from '../runtime/converters.js';
import { FieldRules } from '../runtime/field-rules.js';
import { declaredFieldsOf, hasRules, listedClasses, sampleOf, schemaNameOf } from './classes.js';
import type { FieldContext } from './field-evidence.js';
import { requestField } from './request-field.js';
import { responseField } from './response-field.js';
import { modelOfStandard, schemaOfClass } from './standard-schema.js';

/** The models of one app's classes and schemas. Each is built once for a view, and then shared. */
export class Models {
  private readonly built = new WeakMap<object, Map<string, Model>>();
  private extraModels?: Type[];

  /** `controllers` may name classes in `@ApiExtraModels()`. */
  constructor(
    private readonly mostFields: number,
    public controllers: () => readonly Type[] = () => [],
  ) {}

  ofSchema(schema: StandardSchema, direction: View['direction']): Model {
    return this.once(schema, direction, () => modelOfStandard(schema, direction));
  }

  /** A class that declares no field stands for its static `schema`, if it has one. */
  ofClass(type: Type, view: View): Model {
    const { direction, groups, partial, unknownFields, isText } = view;
    const id = JSON.stringify([direction, groups, !partial, unknownFields === 'refuse', !isText]);
    return this.once(type, id, () => {
      const schema = schemaOfClass(type);
      const declares = direction === 'in' ? hasRules(type) : declaredFieldsOf(type).length > 0;
      if (!schema || declares) return this.objectOf(type, view);
      return this.once(type, direction, () =>
        modelOfStandard(
          (direction === 'out' && encoderOf(type)) || schema,
          direction,
          schemaNameOf(type),
        ),
      );
    });
  }

  /** What a constructor stands for in a response. Undefined for one that declares nothing. */
  ofReturned(type: unknown, groups?: readonly string[]): Model | undefined {
    if (!isClass(type) || !type.prototype) return undefined;
    const scalar =
      typeOfConstructor(type) ??
      (type.name === 'BigInt' ? 'bigint' : type.name === 'Uint8Array' && 'bytes');
    if (scalar) return { kind: 'scalar', type: scalar };
    const isDeclared = declaredFieldsOf(type).length > 0 || schemaOfClass(type);
    return isDeclared ? this.ofClass(type, { direction: 'out', groups }) : undefined;
  }

  /** The class that `@ApiExtraModels()` gives a schema's name to. */
  extraModel(name: string, owner?: Type): Type | undefined {
    this.extraModels ??= this.controllers().flatMap((type) =>
      [type, ...methodNames(type.prototype).map((key) => type.prototype[key])].flatMap(
        extraModelsOn,
      ),
    );
    const all = new Set([...(owner ? [owner, ...extraModelsOn(owner)] : []), ...this.extraModels]);
    for (const type of all) {
      if (schemaNameOf(type) === name) return type;
      for (const more of extraModelsOn(type)) all.add(more);
    }
    return undefined;
  }

  private once(source: object, id: string, build: () => Model): Model {
    const byView = this.built.get(source) ?? new Map<string, Model>();
    this.built.set(source, byView);
    if (!byView.has(id)) byView.set(id, build());
    return byView.get(id)!;
  }

  private objectOf(type: Type, view: View): ClassModel {
    const { name: _, ...keywords } = apiSchemaOf(type);
    const rules = rulesIn(type, view);
    const own = rules.filter(({ field }) => !field);
    const build = (): Field[] => this.fieldsOf(type, view, rules);
    let fields: Field[] | undefined;
    return {
      kind: 'object',
      name: schemaNameOf(type),
      keywords,
      rest: view.unknownFields === 'refuse' ? 'refuse' : undefined,
      get fields() {
        return (fields ??= build());
      },
      origin: {
        type,
        view,
        rules: own.length > 0 ? new FieldRules(type.name, '', own) : undefined,
        hasGroups: rulesOf(type).some(({ hasGroups }) => hasGroups),
        usual: () => this.ofClass(type, { direction: view.direction }),
        knownToSwagger: () => ({
          fields: new Map(apiPropertyNames(type).map((name) => [name, apiPropertyOf(type, name)])),
          isCompiled: isCompiledForSwagger(type),
        }),
      },
    };
  }

  private fieldsOf(owner: Type, view: View, rules: readonly Rule[]): Field[] {
    const { direction, groups, unknownFields } = view;
    const guesses: Finding[] = [];
    const modelOfType = (type: unknown): Model | undefined =>
      this.ofReturned(type, direction === 'out' ? groups : undefined);
    const context: FieldContext = {
      owner,
      view,
      rules,
      modelOfType,
      nested: (type) => this.ofClass(type, { direction, groups, unknownFields }),
      resolve: ($ref) =>
        modelOfType(this.referred($ref, owner, guesses)) ?? { kind: 'unknown', keywords: { $ref } },
    };
    if (direction === 'out') {
      return declaredFieldsOf(owner).flatMap((name) => {
        const field = responseField(context, name);
        const found = guesses.splice(0);
        return field ? { ...field, findings: [...field.findings!, ...found] } : [];
      });
    }
    // Not what a getter makes of an empty instance.
    const initial: Plain = Object.assign(Object.create(null), sampleOf(owner));
    const setters = exposedFields(owner, 'in').filter((name) => descriptorOf(owner, name)?.set);
    const names = new Set([...rules.map(({ field }) => field).filter(Boolean), ...setters]);
    return [...names].map((name) => requestField(context, name, initial[name], this.mostFields));
  }

  /** The class that a `$ref` names. Swagger's own `extraModels` option is out of our sight. */
  private referred(ref: string, owner: Type, guesses: Finding[]): Type | undefined {
    const name = ref.split('/').at(-1)!;
    const listed = this.extraModel(name, owner);
    if (listed) return listed;
    const [only, ...more] = listedClasses().filter((type) => schemaNameOf(type) === name);
    if (!only || more.length > 0) return undefined;
    guesses.push({
      level: 'guess',
      cause: `${owner.name} refers to ${name} by its name alone, so another class of that name may be meant.`,
      fix: `Add @ApiExtraModels(${name}) to ${owner.name}.`,
    });
    return only;
  }
}

/** In a response, a rule with no group always counts, since it declares its field. */
function rulesIn(type: Type, { direction, groups }: View): Rule[] {
  if (direction === 'in') return rulesOf(type, groups);
  return rulesOf(type).filter(
    ({ hasGroups, metadata }) =>
      !hasGroups || metadata.always || metadata.groups.some((group) => groups?.includes(group)),
  );
}
