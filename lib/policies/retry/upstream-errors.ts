// What the errors of HTTP clients (axios, got, ky, ofetch, superagent) say about the response.
import { ownStatusOf } from '../../errors/status.js';
import { attempt } from '../../util/attempt.js';
import { dig, isObject } from '../../util/values.js';

function statusAt(error: unknown, ...paths: string[][]): number | undefined {
  const found: unknown[] = attempt(() => paths.map((path) => dig(error, path)), []);
  return found.find((each): each is number => Number.isInteger(each));
}

function responseStatusOf(error: unknown): number | undefined {
  return statusAt(error, ['response', 'status'], ['response', 'statusCode']);
}

/** The status that an error stands for: its own, or that of the response which it holds. */
export function statusIn(error: unknown): number | undefined {
  return (
    ownStatusOf(error) ?? responseStatusOf(error) ?? statusAt(error, ['status'], ['statusCode'])
  );
}

/** Whether another server has answered with a 4xx, which it would do again. */
export function isRefusalByServer(error: unknown): boolean {
  const status = ownStatusOf(error) ?? responseStatusOf(error) ?? 0;
  return responseStatusOf(error) === status && status >= 400 && status < 500;
}

/** The pause that the error's `Retry-After` asks for, in milliseconds. Zero if it has none. */
export function retryAfterIn(error: unknown, now: number): number {
  const text =
    attempt(
      () =>
        retryAfterOf(dig(error, ['response', 'headers'])) ?? retryAfterOf(dig(error, ['headers'])),
      undefined,
    )?.trim() ?? '';
  const ms = /^\d+(\.\d+)?$/.test(text) ? Number(text) * 1000 : Date.parse(text) - now;
  return ms > 0 ? ms : 0;
}

function retryAfterOf(headers: unknown): string | undefined {
  if (!isObject(headers)) return undefined;
  const value: unknown =
    typeof headers.get === 'function'
      ? headers.get('retry-after')
      : Object.entries(headers).find(([name]) => name.toLowerCase() === 'retry-after')?.[1];
  return value === undefined || value === null ? undefined : String(value);
}
