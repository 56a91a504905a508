// Lets a request wait for charges that may still be refunded.

/** The longest that a request waits for the outcome of others. */
const MAX_WAIT_MS = 5000;

interface Open {
  count: number;
  readonly waiting: Set<() => void>;
}

/**
 * The charges under `count: 'failures'` whose requests are still under way in this process. Each may yet
 * be given back, so a request that they crowd out waits for them, and is not refused at once.
 */
export class OpenCharges {
  private readonly byKey = new Map<string, Open>();

  /** Gives the function to call when the charge has been given back (`isFreed`), or stands. */
  open(key: string): (isFreed: boolean) => void {
    const open = this.byKey.get(key) ?? { count: 0, waiting: new Set() };
    this.byKey.set(key, open);
    open.count++;
    return (isFreed) => {
      if (--open.count === 0) this.byKey.delete(key);
      const [first] = open.waiting;
      if (open.count === 0) open.waiting.forEach((wake) => wake());
      else if (isFreed) first?.();
    };
  }

  /** Resolves when it is worth asking again. Undefined if it is not. `since` is from `performance.now()`. */
  change(key: string, since: number): Promise<void> | undefined {
    const open = this.byKey.get(key);
    const left = since + MAX_WAIT_MS - performance.now();
    if (!open || left <= 0) return undefined;
    return new Promise((resolve) => {
      const wake = (): void => {
        clearTimeout(timer);
        open.waiting.delete(wake);
        resolve();
      };
      const timer = setTimeout(wake, left).unref();
      open.waiting.add(wake);
    });
  }
}
