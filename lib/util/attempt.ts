// Helpers for code that must not throw. Even reading a thrown value can throw, through a getter, a
// proxy or `instanceof`.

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
