import { unescape } from 'node:querystring';
import type { Segment } from './segments.js';

interface Branch<Value> {
  readonly texts: Map<string, Branch<Value>>;
  param?: Branch<Value>;
  rest?: Branch<Value>;
  value?: Value;
}

/** Finds the best match of a URL: static beats dynamic beats catch-all, from left to right. */
export class UrlTree<Value> {
  private readonly root: Branch<Value> = { texts: new Map() };

  /** The value at `segments`, set to `initial` if there is none. */
  open(segments: readonly Segment[], initial: Value): Value {
    let branch = this.root;
    for (const { kind, name } of segments) {
      const fresh: Branch<Value> = { texts: new Map() };
      if (kind === 'param' || kind === 'rest') branch = branch[kind] ??= fresh;
      else {
        if (!branch.texts.has(name)) branch.texts.set(name, fresh);
        branch = branch.texts.get(name)!;
      }
    }
    return (branch.value ??= initial);
  }

  find(path: string): Value | undefined {
    const parts = path.replace(/\/$/, '').split('/');
    return search(this.root, path.includes('%') ? parts.map((part) => unescape(part)) : parts, 1);
  }
}

function search<Value>(
  branch: Branch<Value> | undefined,
  parts: string[],
  index: number,
): Value | undefined {
  if (!branch || index >= parts.length) return branch?.value;
  return (
    search(branch.texts.get(parts[index]), parts, index + 1) ??
    (parts[index] ? search(branch.param, parts, index + 1) : undefined) ??
    branch.rest?.value
  );
}
