// Removes the temporary files of unfinished uploads at shutdown.
import { Injectable, type OnApplicationShutdown } from '@nestjs/common';

/**
 * The multipart bodies of an app that may still have temporary files. After a signal, Nest ends the
 * process before the responses that it has cut off report their end.
 */
@Injectable()
export class OpenUploads implements OnApplicationShutdown {
  private readonly closers = new Set<() => Promise<void>>();

  /** Gives a function that runs `close` once. Shutdown calls that function too, and waits for it. */
  add(close: () => Promise<void>): () => Promise<void> {
    let closing: Promise<void> | undefined;
    const once = (): Promise<void> =>
      (closing ??= close().finally(() => this.closers.delete(once)));
    this.closers.add(once);
    return once;
  }

  async onApplicationShutdown(): Promise<void> {
    await Promise.all([...this.closers].map((close) => close()));
  }
}
