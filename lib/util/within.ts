// Puts a time limit on a promise.

export class TooLateError extends Error {}

/** The result of `operation`, or a rejection after `ms`. */
export function within<T>(ms: number, operation: () => Promise<T>): Promise<T> {
  return new Promise((resolve, reject) => {
    const pending = Promise.resolve(operation());
    // When this process was busy the answer may already be in the socket, and timers run before
    // sockets are read. So the verdict waits for one more turn.
    const giveUp = (): void => reject(new TooLateError(`no answer within ${ms} ms`));
    const timer = setTimeout(() => setImmediate(giveUp), ms).unref();
    pending.then(
      (value) => {
        clearTimeout(timer);
        resolve(value);
      },
      (error: unknown) => {
        clearTimeout(timer);
        reject(error);
      },
    );
  });
}
