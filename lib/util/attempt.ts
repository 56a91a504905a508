// Anything can be thrown, and reading it can throw again: a getter, a proxy, even `instanceof`.

/** What `read` returns, or `fallback` if it throws. */
export function attempt<T, Fallback>(read: () => T, fallback: Fallback): T | Fallback {
  try {
    return read();
  } catch {
    return fallback;
  }
}

/** Runs `work` now, and gives `onFailure` what it throws or rejects with. */
export function contain(work: () => unknown, onFailure: (error: unknown) => void): void {
  try {
    const result = work();
    if (result) Promise.resolve(result).catch(onFailure);
  } catch (error) {
    onFailure(error);
  }
}
