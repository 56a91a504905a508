import { LRUCache } from 'lru-cache';
import type { Entry } from './entry.js';

/** What Keyv hands a store that does not serialize. */
interface Held<Value> {
  readonly value: Value;
}

// Upper bounds, in bytes, of what the heap spends on a key and its objects.
const ENTRY_COST = 560;
const TOKEN_COST = 400;
/** The share of `maxBytes` reserved for version tokens whose size is not counted with an entry. */
const TOKEN_SHARE = 1 / 8;

/** How many tokens an entry has beside the one that all share. */
function namesOf({ value }: Held<Entry>): number {
  return value.versions.split(' ').length - 1;
}

function sizeOf(held: Held<Entry>, key: string): number {
  const { body, headers, versions } = held.value;
  // One character outside Latin-1 makes the whole string take two bytes for each.
  const width = Buffer.byteLength(body) === body.length ? 1 : 2;
  return (
    ENTRY_COST +
    namesOf(held) * TOKEN_COST +
    body.length * width +
    (JSON.stringify(headers).length + versions.length + key.length) * 2
  );
}

/** The default Keyv store: bounded in entries and in bytes, with no timers. */
export class MemoryStore {
  private readonly entries: LRUCache<string, Held<Entry>>;
  private readonly tokens: LRUCache<string, Held<string>>;
  /** One for each name of each entry, and the spare ones. */
  private maxTokens: number;

  constructor(maxEntries: number, maxBytes: number) {
    this.entries = new LRUCache({
      max: maxEntries,
      maxSize: Math.ceil(maxBytes * (1 - TOKEN_SHARE)),
      sizeCalculation: sizeOf,
      onInsert: (held) => (this.maxTokens += namesOf(held)),
      dispose: (held) => (this.maxTokens -= namesOf(held)),
    });
    this.maxTokens = Math.max(Math.ceil((maxBytes * TOKEN_SHARE) / TOKEN_COST), 16);
    // The limit changes over time, so `set` enforces it.
    this.tokens = new LRUCache({ maxSize: Number.MAX_SAFE_INTEGER, sizeCalculation: () => 1 });
  }

  get(key: string): Held<unknown> | undefined {
    return this.entries.get(key) ?? this.tokens.get(key);
  }

  entry(key: string): Entry | undefined {
    return this.entries.get(key)?.value;
  }

  token(key: string): string | undefined {
    return this.tokens.get(key)?.value;
  }

  getMany(keys: string[]): Array<Held<unknown> | undefined> {
    return keys.map((key) => this.get(key));
  }

  set(key: string, held: Held<Entry | string>): void {
    if (typeof held.value === 'string') this.tokens.set(key, held as Held<string>);
    else this.entries.set(key, held as Held<Entry>);
    while (this.tokens.size > this.maxTokens) this.tokens.pop();
  }

  delete(key: string): boolean {
    return this.entries.delete(key) || this.tokens.delete(key);
  }

  clear(): void {
    this.entries.clear();
    this.tokens.clear();
  }

  /** How many entries have neither expired nor been cleared. */
  count(now: number): number {
    const current = new Set([...this.tokens.values()].map(({ value }) => value));
    return [...this.entries.values()].filter(
      ({ value }) =>
        value.expiresAt > now && value.versions.split(' ').every((token) => current.has(token)),
    ).length;
  }
}
