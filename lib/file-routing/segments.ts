// Converts folder names to URL segments and router patterns.
import { Mistake } from '../util/mistake.js';

/** One step of a URL. `raw` is a pattern of Nest's that we pass on unread. */
export interface Segment {
  readonly kind: 'text' | 'param' | 'rest' | 'raw';
  readonly name: string;
}

const IDENTIFIER = /^[A-Za-z_$][\w$]*$/;
/** What means something in a path pattern. */
const SYNTAX = /[{}()[\]+?!:*\\]/g;
/** What a browser percent-encodes in a path. */
const UNSAFE = /[^\w!$&'()*+,.:;=@[\]|~-]/gu;
/** In a pattern: a parameter, a slash or a brace, or else one character of text. */
const TOKEN = /[:*](?:"[^"]*"|[$\p{ID_Continue}]*)|[/{}?]|\\?([^])/gu;

/** The URL that a list of folders stands for. */
export function segmentsOfFolders(folders: readonly string[]): Segment[] {
  const segments = folders.flatMap((folder): Segment[] => {
    if (/^\(.+\)$/s.test(folder)) return [];
    const [, dots, name] = /^\[(\.\.\.)?(.*)\]$/s.exec(folder) ?? [];
    if (name === undefined) return [{ kind: 'text', name: folder }];
    if (IDENTIFIER.test(name) && name !== '__proto__') {
      return [{ kind: dots ? 'rest' : 'param', name }];
    }
    throw new Mistake(
      `the folder ${folder} does not name a parameter.`,
      'Use letters, digits and _, as in [userId] or [...path].',
    );
  });
  const names = segments.filter(({ kind }) => kind !== 'text').map(({ name }) => name);
  const repeated = names.find((name, index) => names.indexOf(name) !== index);
  if (repeated) {
    throw new Mistake(`its URL has two parameters named ${repeated}.`, 'Rename one folder.');
  }
  if (segments.slice(0, -1).some(({ kind }) => kind === 'rest')) {
    throw new Mistake(
      'it is below a catch-all folder, which takes the rest of the URL.',
      'Move it.',
    );
  }
  return segments;
}

function escape(text: string): string {
  return text.replace(SYNTAX, '\\$&');
}

function join(
  segments: readonly Segment[],
  write: (segment: Segment, index: number) => string,
): string {
  return `/${segments.map(write).join('/')}`;
}

/** As Nest writes a path, whatever the adapter. */
export function patternOf(segments: readonly Segment[]): string {
  return join(segments, ({ kind, name }) =>
    kind === 'text' ? escape(name) : `${{ param: ':', rest: '*', raw: '' }[kind]}${name}`,
  );
}

export function segmentsOfPattern(pattern: string): Segment[] {
  return pattern
    .split('/')
    .filter(Boolean)
    .map((part): Segment => {
      if (/^[:*]/.test(part) && IDENTIFIER.test(part.slice(1))) {
        return { kind: part[0] === ':' ? 'param' : 'rest', name: part.slice(1) };
      }
      const name = part.replace(/\\(.)/gs, '$1');
      return escape(name) === part ? { kind: 'text', name } : { kind: 'raw', name: part };
    });
}

/** Reduces a pattern to a form that is equal for all patterns that match the same URLs. */
export function shapeOf(pattern: string): string {
  return patternOf(
    segmentsOfPattern(pattern).map(({ kind, name }) => ({
      kind,
      name: kind === 'param' || kind === 'rest' ? '' : name,
    })),
  );
}

function encoded(segments: readonly Segment[], characters: RegExp): string {
  return patternOf(
    segments.map(({ kind, name }) => ({
      kind,
      name: kind === 'text' ? name.replace(characters, encodeURIComponent) : name,
    })),
  );
}

/** Any pattern of Nest's, with its text as a browser sends it. */
export function percentEncoded(pattern: string): string {
  return pattern.replace(TOKEN, (token, text: string = '') => {
    const sent = text.replace(UNSAFE, encodeURIComponent);
    return sent === text ? token : sent;
  });
}

/** A pattern in the dialect of an adapter's router. */
export function patternFor(adapter: string, pattern: string): string {
  const segments = segmentsOfPattern(pattern);
  // Express matches the URL as a browser sent it.
  if (adapter === 'express') return encoded(segments, UNSAFE);
  if (adapter !== 'fastify') {
    // The tree of platform-node cannot hold these. A final slash has the pattern matched outside it.
    const fitsTree = !segments.some(({ kind, name }) => kind === 'text' && /[*?(#]/.test(name));
    return fitsTree ? pattern : `${encoded(segments, /[?#%]/g)}/`;
  }
  return join(segments, ({ kind, name }, index) => {
    if (kind !== 'text') return kind === 'rest' ? '*' : kind === 'param' ? `:${name}` : name;
    if (!/[*?#]/.test(name)) return name.replaceAll(':', '::');
    // Fastify cannot escape these characters, so a parameter that matches only this text is used.
    const exact = name.replace(
      /\W/g,
      (char) => `\\u${char.charCodeAt(0).toString(16).padStart(4, '0')}`,
    );
    return `:_${index}(^${exact}$)`;
  });
}
