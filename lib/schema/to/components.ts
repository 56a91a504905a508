// Names and collects the schemas under `components` in an OpenAPI document.
import { isDeepStrictEqual } from 'node:util';
import { asJson, toList } from '../../util/values.js';
import { isClassModel } from '../graph.js';
import type { Model, Schema } from '../model.js';
import type { Dialect } from './dialect.js';
import { definitionOf, type Refer } from './json-schema.js';

export const COMPONENT = '#/components/schemas/';

/** A model, or the name of a schema that the document holds already. */
type Definition = Model | string;

/** A schema with its references blanked, and what they refer to, in order. */
interface Outline {
  readonly schema: Schema;
  readonly referred: readonly Definition[];
}

/** The named schemas of one document. */
export class Components {
  private readonly names = new Map<Model, string>();
  private readonly holders = new Map<string, Model>();
  private readonly outlines = new Map<Model, Outline>();
  private readonly verdicts = new Map<Model, Map<Definition, boolean>>();
  /** Named, and not written yet. A list, so that a long chain of classes needs no deep stack. */
  private readonly waiting: Model[] = [];

  /** `suffix` ends every name. */
  constructor(
    private readonly schemas: Record<string, Schema>,
    private readonly dialect: Dialect,
    private readonly suffix = '',
  ) {}

  readonly referToRequest: Refer = (model) => this.refer(model, false);
  /**
   * A response reuses the name of an equal schema. If a different schema has the name, it gets the
   * suffix `Output`.
   */
  readonly referToResponse: Refer = (model) => this.refer(model, true);

  private refer(given: Model, isOutput: boolean): Schema {
    // A view that changes nothing needs no schema of its own.
    const usual = isClassModel(given) ? given.origin.usual() : given;
    const model = usual === given || this.areEqual(given, usual) ? usual : given;
    const base = (nameOf(model, usual) + this.suffix).replace(/[^\w.-]/g, '_') || 'Anonymous';
    const stem = isOutput ? `${base}Output` : base;
    for (let count = isOutput ? 0 : 1; !this.names.has(model); count++) {
      this.claim(
        model,
        [base, stem][count] ?? `${stem}${count}`,
        model === usual && count <= Number(!isOutput),
        isOutput,
      );
    }
    return { $ref: COMPONENT + this.names.get(model) };
  }

  /** Gives `model` the name if that is free, or if it names an equal schema. */
  private claim(model: Model, name: string, mayReplace: boolean, isOutput: boolean): void {
    const holder = this.holders.get(name);
    const other = Object.hasOwn(this.schemas, name) ? this.schemas[name] : undefined;
    if (holder) {
      if (mayShare(model, holder) && this.areEqual(model, holder)) this.names.set(model, name);
      return;
    }
    if (other && !(mayReplace && isSwaggersOf(model, other)) && !this.areEqual(model, name)) return;
    this.names.set(model, name);
    this.holders.set(name, model);
    if (this.waiting.push(model) > 1) return;
    for (const each of this.waiting) {
      const own = this.names.get(each)!;
      // What the app wrote on the class, such as an extension, stays.
      const { required: _, properties: __, ...kept } = this.schemas[own] ?? {};
      this.schemas[own] = this.dialect({
        ...kept,
        ...definitionOf(each, (inner) => this.refer(inner, isOutput)),
      });
    }
    this.waiting.length = 0;
  }

  /** Whether two definitions are the same, through all that they refer to. Each pair is compared once. */
  private areEqual(model: Model, other: Definition): boolean {
    const known = this.verdicts.get(model)?.get(other);
    if (known !== undefined) return known;
    type Pair = { a: Model; b: Definition; parents: Pair[] };
    const pairs = new Map<Model, Map<Definition, Pair>>();
    const [all, unequal]: Pair[][] = [[], []];
    const visit = (a: Model, b: Definition, parent?: Pair): void => {
      if (!pairs.has(a)) pairs.set(a, new Map());
      let pair = pairs.get(a)!.get(b);
      if (!pair) all.push((pair = { a, b, parents: [] }));
      pairs.get(a)!.set(b, pair);
      if (parent) pair.parents.push(parent);
    };
    visit(model, other);
    for (const pair of all) {
      const verdict = pair.a === pair.b || this.verdicts.get(pair.a)?.get(pair.b);
      if (verdict) continue;
      const first = this.outlineOf(pair.a);
      const second =
        typeof pair.b === 'string'
          ? writtenOutline(this.schemas[pair.b], first)
          : this.outlineOf(pair.b);
      const isSameClass = typeof pair.b === 'string' || mayShare(pair.a, pair.b);
      if (verdict === false || !isSameClass || !isDeepStrictEqual(first.schema, second.schema)) {
        unequal.push(pair);
      } else first.referred.forEach((each, at) => visit(each as Model, second.referred[at], pair));
    }
    const differing = new Set(unequal);
    for (const { parents } of differing) for (const parent of parents) differing.add(parent);
    for (const pair of all) {
      this.verdicts.set(
        pair.a,
        (this.verdicts.get(pair.a) ?? new Map()).set(pair.b, !differing.has(pair)),
      );
    }
    return !differing.has(all[0]);
  }

  private outlineOf(model: Model): Outline {
    if (!this.outlines.has(model)) {
      const found: Model[] = [];
      const schema = this.dialect(
        definitionOf(model, (each) => ({ $ref: `${COMPONENT}:${found.push(each) - 1}` })),
      );
      const outline = blanked(schema, (name) =>
        name.startsWith(':') ? found[Number(name.slice(1))] : undefined,
      );
      this.outlines.set(model, outline);
    }
    return this.outlines.get(model)!;
  }
}

function blanked(schema: Schema, resolve: (name: string) => Definition | undefined): Outline {
  const referred: Definition[] = [];
  const sorted = (key: string, value: unknown): unknown => {
    const target =
      key === '$ref' && typeof value === 'string' && resolve(value.replace(COMPONENT, ''));
    if (target) return referred.push(target) && '#';
    const isRecord = typeof value === 'object' && value !== null && !Array.isArray(value);
    return isRecord
      ? Object.fromEntries(Object.entries(value).toSorted(([a], [b]) => (a < b ? -1 : 1)))
      : value;
  };
  return { schema: asJson(schema, sorted), referred };
}

/** A schema of the document, without what the app may have added to ours. */
function writtenOutline(schema: Schema = {}, ours: Outline): Outline {
  const compared = Object.entries(schema).filter(
    ([key]) => key in ours.schema || key === 'required' || key === 'additionalProperties',
  );
  return blanked(Object.fromEntries(compared), (name) => name);
}

/**
 * Clients import a schema by its name. A response whose class has optional fields keeps a name of its
 * own, so that the name does not depend on how a request shows those fields.
 */
function mayShare(a: Model, b: Model): boolean {
  if (!isClassModel(a) || !isClassModel(b)) return a.name === b.name;
  return (
    a.name === b.name &&
    (a.origin.view.direction === b.origin.view.direction ||
      a.fields.every(({ isNullable }) => !isNullable))
  );
}

/** A view that changes a class gives a name such as `PartialUser` or `UserStaff`. */
function nameOf(model: Model, usual: Model): string {
  if (model === usual || !isClassModel(model)) return model.name!;
  const { partial, unknownFields, groups } = model.origin.view;
  const group = toList(groups).map((each) => each[0].toUpperCase() + each.slice(1));
  return [
    partial ? 'Partial' : '',
    unknownFields === 'refuse' ? 'Strict' : '',
    model.name,
    ...group,
  ].join('');
}

/** Swagger has made a schema of a class if one of its decorators names the class. */
function isSwaggersOf(model: Model, other: Schema): boolean {
  if (model.kind === 'enum') return isDeepStrictEqual(other.enum, model.values);
  const known = isClassModel(model)
    ? [...model.origin.knownToSwagger().fields].map(([name, options]) => options?.name ?? name)
    : undefined;
  const names = Object.keys(other.properties ?? {});
  if (!known) {
    return (
      Boolean(model.standard) &&
      model.kind === 'object' &&
      names.every((name) => model.fields.some(({ key }) => key === name))
    );
  }
  return String(names.toSorted()) === String(known.toSorted());
}
