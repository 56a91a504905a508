// Combines concurrent reads of one key, without giving any caller an outdated value.

interface Queue<Value> {
  readonly running: Promise<Value>;
  next?: Promise<Value>;
}

/**
 * Callers share only a read that starts after they asked. A caller who finds a read in progress
 * waits for the next one, because the current read may miss a change that the caller has seen.
 */
export class SharedReads<Value> {
  private readonly byKey = new Map<string, Queue<Value>>();

  get(key: string, read: () => Promise<Value>): Promise<Value> {
    const queue = this.byKey.get(key);
    if (!queue) return this.start(key, read);
    return (queue.next ??= queue.running.then(
      () => this.start(key, read),
      (error: unknown) => {
        // A second wait for a store that has just failed would help nobody.
        this.byKey.delete(key);
        throw error;
      },
    ));
  }

  private start(key: string, read: () => Promise<Value>): Promise<Value> {
    const queue: Queue<Value> = { running: read() };
    this.byKey.set(key, queue);
    const end = (): void => void (queue.next || this.byKey.delete(key));
    queue.running.then(end, end);
    return queue.running;
  }
}
