import { kind } from './option-kinds.js';
import { isObject } from './values.js';

export interface SchemaIssue {
  /** The schema's own words for the failure. */
  readonly message: string;
  /** The keys that lead to the part that failed. */
  readonly path?: ReadonlyArray<PropertyKey | { readonly key: PropertyKey }>;
}

export interface SchemaResult {
  /** The schema's output, if the value passed. */
  readonly value?: unknown;
  /** What is wrong, if the value failed. */
  readonly issues?: readonly SchemaIssue[];
}

/** A schema of Zod, Valibot or any other library that follows standardschema.dev. */
export interface StandardSchema {
  /** The member that Zod, Valibot and other Standard Schema libraries give each schema. */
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
