// Recognizes names and text that look like credentials.

const SECRET_PART =
  /passw|passphrase|secret|token|credential|cookie|creditcard|authorization|(api|private|access|signing)_?key/;
/** Too short to be looked for inside other words. */
const SECRET_WORD =
  /(^|_)(pass(code)?|pwd|jwt|auth|session|card|pan|cv[cv]|iban|ssn|pin|otp)s?(\d|_|$)/;
/** A bearer token, basic credentials, a JWT, a password in a URL, and any key in a query. */
const SECRET_TEXT = [
  /\bbearer +[^\s"]+/gi,
  /\bBasic +(?=\S*[A-Z\d])[A-Za-z\d+/]{8,}=*/g,
  /\beyJ[\w-]+\.[\w-]+\.[\w-]*/g,
  // A password may hold `@` and `/`. Digits and a slash are a port.
  /(?<=:\/\/[^\s/:]*:)(?:(?!\d+\/)[^\s"]+|[^\s/]+)(?=@)/g,
  /(?<=key=)(?:"[^"]*"?|'[^']*'?|[^\s&;]+)/gi,
];
/** The start of a URL's password, in a text that was cut before the `@`. */
const CUT_PASSWORD = /(?<=:\/\/[^\s/:]*:)(?!\d+\/)[^\s@]+$/;
/** A name and what joins it to its value, in JSON, a header, a query or a connection string. */
const NAME = /(?<![\w-])([\w-]+)\]?\\*["']?\s*[:=]\s*/g;
/** A value that is hidden already, a quoted one, a structure with all that follows, or a word. */
const VALUE = /^(?:\[redacted\]|"(?:\\.|[^"])*"?|'(?:\\.|[^'])*'?|(?:[[{]|\\+").*|[^\s&;]+)/s;

export const REDACTED = '[redacted]';

/** Whether a field, parameter or method is named as if it held a secret. */
export function isSecretName(name: string): boolean {
  const words = name.replace(/([a-z\d])([A-Z])/g, '$1_$2').replace(/\W/g, '_');
  // An acronym ends before the last capital in `OTPCode`, and after it in `OTPs`.
  return [words, words.replace(/([A-Z])([A-Z][a-z])/g, '$1_$2')]
    .map((each) => each.toLowerCase())
    .some((each) => SECRET_PART.test(each) || SECRET_WORD.test(each));
}

/** A short text without what looks like a secret. `isCut` says that it is the start of a longer one. */
export function hideSecrets(text: string, isCut: boolean): string {
  const patterns = isCut ? [...SECRET_TEXT, CUT_PASSWORD] : SECRET_TEXT;
  return hideNamedValues(patterns.reduce((rest, secret) => rest.replace(secret, REDACTED), text));
}

function hideNamedValues(text: string): string {
  let shown = '';
  let from = 0;
  for (const { 0: match, 1: name, index } of text.matchAll(NAME)) {
    if (index < from || !isSecretName(name)) continue;
    const start = index + match.length;
    const value = VALUE.exec(text.slice(start))?.[0];
    if (!value) continue;
    shown += text.slice(from, start) + REDACTED;
    from = start + value.length;
  }
  return shown + text.slice(from);
}
