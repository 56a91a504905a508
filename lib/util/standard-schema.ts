import { kind } from './option-kinds.js';
import { dig, isObject } from './values.js';

export interface SchemaIssue {
  readonly message: string;
  readonly path?: ReadonlyArray<PropertyKey | { readonly key: PropertyKey }>;
}

export interface SchemaResult {
  readonly value?: unknown;
  readonly issues?: readonly SchemaIssue[];
}

/** A schema of Zod, Valibot or any other library that follows standardschema.dev. */
export interface StandardSchema {
  readonly '~standard': {
    readonly validate: (value: unknown) => SchemaResult | Promise<SchemaResult>;
  };
}

export function isSchema(value: unknown): value is StandardSchema {
  return (isObject(value) || typeof value === 'function') && '~standard' in value;
}

export const SCHEMA = kind('a Standard Schema, such as Zod and Valibot make', isSchema);

export function pathOfIssue({ path = [] }: SchemaIssue): string[] {
  return path.map((step) => String(isObject(step) ? step.key : step));
}

/** The message without the submitted value, which Valibot and ArkType put at its end. */
export function messageOfIssue(issue: SchemaIssue): string {
  if ('received' in issue) return issue.message.replace(/(:| but) received .*$/is, '');
  return 'actual' in issue ? issue.message.replace(/ \(was .*$/s, '') : issue.message;
}

/** What the schema accepts, as JSON Schema, if its library can say. */
export function jsonSchemaOf(
  schema: StandardSchema,
  target: string,
): Record<string, unknown> | undefined {
  const convert = dig(schema['~standard'], ['jsonSchema', 'input']);
  if (typeof convert !== 'function') return undefined;
  try {
    return convert({ target, libraryOptions: { unrepresentable: 'any', override: markDate } });
  } catch {
    return undefined;
  }
}

/** JSON Schema has no dates, so Zod would say nothing of one. */
function markDate({ zodSchema, jsonSchema }: { zodSchema: unknown; jsonSchema: object }): void {
  if (dig(zodSchema, ['_zod', 'def', 'type']) !== 'date') return;
  Object.assign(jsonSchema, { type: 'string', format: 'date-time', 'x-date': true });
}
