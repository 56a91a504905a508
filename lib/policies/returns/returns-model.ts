// Turns the argument of `@Returns` into a model, and says at start-up what is wrong with it.
import { StreamableFile } from '@nestjs/common';
import type { App } from '../../core/model/app.js';
import { Log } from '../../core/model/log.js';
import type { RoutePlan } from '../../core/model/route-plan.js';
import { Settings, STRICT_NOTE } from '../../core/model/settings.js';
import { Models } from '../../schema/from/models.js';
import { admitsNull, classesIn, isClassModel, itemOf } from '../../schema/graph.js';
import type { Finding, Model } from '../../schema/model.js';
import { typeOfConstructor } from '../../schema/runtime/converters.js';
import { ShapeError } from '../../schema/runtime/shape-error.js';
import { Serializer } from '../../schema/to/serializer.js';
import { isClass } from '../../util/classes.js';
import { Mistake, show } from '../../util/mistake.js';
import { isSchema } from '../../util/standard-schema.js';
import { isPromise } from '../../util/values.js';
import type { ReturnsOptions } from './returns.options.js';

export function returnedModel(
  declared: unknown,
  { groups }: ReturnsOptions,
  models: Models,
): Model {
  const [type, ...more] = Array.isArray(declared) ? declared : [declared];
  let item: Model;
  if (isSchema(type) && type === declared) item = models.ofSchema(type, 'out');
  else if (
    isClass(type) &&
    !typeOfConstructor(type) &&
    type !== StreamableFile &&
    more.length === 0
  ) {
    item = models.ofClass(type, { direction: 'out', groups });
  } else {
    throw new Mistake(
      `@Returns got ${show(declared)}.`,
      'Pass a class, a list of one such as [User], or a Standard Schema. A text or a file needs the option "contentType".',
    );
  }
  if (item.standard && groups) {
    throw new Mistake(
      'option "groups" of @Returns is for a class.',
      'Remove "groups", or pass a class instead of a schema.',
    );
  }
  return Array.isArray(declared) ? { kind: 'list', item } : item;
}

/**
 * The models that were already checked, with all their nested models. Each model belongs to one
 * app.
 */
const accepted = new WeakSet<Model>();
const warnedOf = new WeakSet<Model>();

/** A field of unknown type gives no warning at start-up, because it may only ever hold text. */
export function checkReturnedModel(route: RoutePlan, model: Model): void {
  const root = itemOf(model);
  if (!isClassModel(root)) return;
  if (root.fields.length === 0) {
    throw new Mistake(
      `${root.origin.type.name} has no field that @Returns may send.`,
      'Give its fields a class-validator rule, @Expose() or @ApiProperty().',
    );
  }
  const { strict } = route.origin.app.get(Settings);
  const findingsIn = (family: ReturnType<typeof classesIn>): Finding[] =>
    family.flatMap(({ fields }) => fields.flatMap(({ findings = [] }) => findings));
  const family = classesIn(root, accepted);
  const errors = findingsIn(family).filter(
    ({ level }) => level === 'error' || (strict && level !== 'warning'),
  );
  if (errors.length > 0) throw new Mistake(errors.map(({ cause, fix }) => `${cause}\n${fix}`));
  for (const each of family) accepted.add(each);
  route.whenEnhanced.push(() => {
    const fresh = classesIn(root, warnedOf);
    for (const each of fresh) warnedOf.add(each);
    for (const { level, cause, fix } of findingsIn(fresh)) {
      if (level === 'guess') route.warnOrRefuse(cause, fix);
      else if (level === 'warning') route.warnings.push(`${cause} ${fix}`);
    }
  });
}

/** Whether `null` is a result like any other, and not the lack of one. */
export function takesNull(model: Model): boolean {
  if (!model.standard || model.kind !== 'unknown') {
    return Boolean(model.standard) && admitsNull(model);
  }
  // The schema's library offers no JSON Schema, so only the schema itself can say.
  try {
    const result = model.standard['~standard'].validate(null);
    if (isPromise(result)) result.then(undefined, () => {});
    return !isPromise(result) && !result.issues && result.value === null;
  } catch {
    return false;
  }
}

const serializers = new WeakMap<App, Map<string, Serializer>>();

export function serializerFor(app: App, { groups, check = false }: ReturnsOptions): Serializer {
  const known = serializers.get(app) ?? new Map<string, Serializer>();
  const id = JSON.stringify([groups, check]);
  serializers.set(app, known);
  if (known.has(id)) return known.get(id)!;
  const guessed = (label: string, fields: string[]): void => {
    const fix = 'Name its class with @Type(() => ItsClass)';
    if (app.get(Settings).strict) {
      throw new ShapeError(
        `is an instance of a class that the field does not name, which strict refuses. ${fix}`,
      );
    }
    app.get(Log).warnOnceAbout(
      label,
      () =>
        `${label} names no class, so @Returns sent these fields of its value: ${fields
          .slice(0, 30)
          .map((each) => each.slice(0, 60))
          .join(', ')}. ${fix}. ${STRICT_NOTE}`,
    );
  };
  known.set(
    id,
    new Serializer({ modelOf: (type) => app.get(Models).ofReturned(type, groups), guessed }, check),
  );
  return known.get(id)!;
}
