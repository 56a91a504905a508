// Regular expressions as options give them, as a document shows them, and texts that match them.
import { Mistake } from './mistake.js';

export function compileRegex(regex: RegExp | string): RegExp {
  try {
    // With these flags a regex remembers where it last matched.
    return typeof regex === 'string'
      ? new RegExp(regex)
      : new RegExp(regex, regex.flags.replace(/[gy]/g, ''));
  } catch (error) {
    throw new Mistake(
      `option "regex" does not compile: ${(error as Error).message}.`,
      'Pass a valid regular expression, such as /^[a-z]+$/.',
    );
  }
}

/** JSON Schema has no flags, and without them it would refuse text that the route takes. */
export function patternOf(regex: RegExp | string, flags = ''): string | undefined {
  const compiled = compileRegex(regex);
  return /[ims]/.test(compiled.flags + flags) ? undefined : compiled.source;
}

export function escapeRegex(text: string): string {
  return String(text).replace(/[$()*+.?[\\\]^{|}]/g, '\\$&');
}

/** Tried in turn for a class of characters. */
const CHARACTERS = [
  ...'abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ1234567890_-.+@:/!#$%&*=?~^|,;()[]{}<>\\"\'` éαяאا中あ\t\n',
];
const ATOM = /^(?:\[(?:\\.|[^\]\\])*\]|\\(?:[pPu]\{[^}]*\}|u[\da-fA-F]{4}|x[\da-fA-F]{2}|.)|.)/su;
const QUANTIFIER = /^(?:[*+?]|\{(\d+)(,(\d*))?\})\??/;
const LONGEST = 2000;

/** Texts that match, from short to long. There may be none: lookarounds are only checked. */
export function textsMatching(regex: RegExp, minLength = 0): string[] {
  const counts = [1, 0, 2, 3, 4, 6, 8, Math.ceil(minLength / 2), minLength];
  const texts = [false, true].flatMap((isMixed) =>
    counts.map((count) => new Sampler(regex, count, isMixed).choice()),
  );
  return [...new Set(texts)].filter((text) => text.length <= LONGEST && regex.test(text));
}

/** Reads a regex once, and takes the first of each choice. */
class Sampler {
  private rest: string;

  /** `isMixed` varies the kinds of character, as the lookaheads of a password ask. */
  constructor(
    private readonly regex: RegExp,
    private readonly count: number,
    private readonly isMixed: boolean,
  ) {
    this.rest = regex.source;
  }

  choice(): string {
    const first = this.sequence();
    while (this.take(/^\|/)) this.sequence();
    return first;
  }

  private sequence(): string {
    let text = '';
    while (this.rest && !/^[|)]/.test(this.rest)) {
      const forms = this.atom();
      const times = Math.min(this.times(), LONGEST);
      for (let at = 0; at < times && text.length <= LONGEST; at++) text += forms[at % forms.length];
    }
    return text;
  }

  /** What may stand for the next part. */
  private atom(): string[] {
    if (this.take(/^(?:[$^]|\\[bB])/)) return [''];
    const group = this.take(/^\((?:\?(?:(<?[=!])|<[^>]+>|[a-z-]*:))?/);
    if (group) {
      const text = this.choice();
      this.take(/^\)/);
      return [group[1] ? '' : text];
    }
    const [source] = this.take(ATOM)!;
    if (!/^[.[\\]/.test(source)) return [source];
    const matches = this.matcherOf(source);
    const mixed = this.isMixed ? [...'aA1!@#'].filter(matches) : [];
    return mixed.length > 0 ? mixed : [[...CHARACTERS, ...source].find(matches) ?? ''];
  }

  private matcherOf(source: string): (character: string) => boolean {
    try {
      const one = new RegExp(`^${source}$`, this.regex.flags);
      return (character) => one.test(character);
    } catch {
      // A backreference means nothing alone.
      return () => false;
    }
  }

  private times(): number {
    const [sign, from, comma, to] = this.take(QUANTIFIER) ?? [];
    if (!sign) return 1;
    const least = from ? Number(from) : Number(sign[0] === '+');
    const most = from && !comma ? least : to ? Number(to) : sign[0] === '?' ? 1 : Infinity;
    return Math.min(Math.max(this.count, least), most);
  }

  private take(pattern: RegExp): RegExpExecArray | null {
    const found = pattern.exec(this.rest);
    if (found) this.rest = this.rest.slice(found[0].length);
    return found;
  }
}
