// What we know of nestjs-zod's classes and its pipe. The package is not loaded.
import type { SchemaResult, StandardSchema } from '../../util/standard-schema.js';
import { dig } from '../../util/values.js';

interface Encoded {
  readonly data?: unknown;
  readonly error?: Pick<SchemaResult, 'issues'>;
}

interface ZodClass {
  readonly codec?: unknown;
  readonly schema?: {
    safeEncode?(value: unknown): Encoded;
    safeEncodeAsync(value: unknown): Promise<Encoded>;
  };
}

const resultOf = ({ data, error }: Encoded): SchemaResult =>
  error ? { issues: error.issues } : { value: data };

/** For a class made with `{ codec: true }`: its schema run backwards, which gives what the schema takes. */
export function encoderOf(type: object): StandardSchema | undefined {
  const { codec, schema }: ZodClass = type;
  if (codec !== true || !schema?.safeEncode) return undefined;
  const standard = {
    jsonSchema: { output: dig(schema, ['~standard', 'jsonSchema', 'input']) },
    validate(value: unknown): SchemaResult | Promise<SchemaResult> {
      try {
        return resultOf(schema.safeEncode!(value));
      } catch {
        // Zod has no other way to tell that a schema is async.
        return schema.safeEncodeAsync(value).then(resultOf);
      }
    },
  };
  return { '~standard': standard };
}

/** Whether it is that package's pipe, with no schema of its own. Apps give their pipes the same name. */
export function isZodDtoPipe(
  pipe: object,
  { name, prototype }: { name: string; prototype: object },
): boolean {
  return (
    name === 'ZodValidationPipe' &&
    !dig(pipe, ['schemaOrDto']) &&
    /\bschemaOrDto\b/.test(String(Reflect.get(prototype, 'transform')))
  );
}
