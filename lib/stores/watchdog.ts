// Times out the calls to a store that has stopped answering.

/** The timeout is counted in this many ticks. */
const TICKS = 4;
/** However much the store answers meanwhile, no call waits longer than this many timeouts. */
const MAX_TIMEOUTS = 20;

/** The store has answered nothing for the whole timeout. */
export class SilentStoreError extends Error {}

/** The store answers other calls, and not this one. */
export class LateCallError extends Error {}

interface Call {
  readonly order: number;
  readonly startedAtTick: number;
  readonly reject: (error: Error) => void;
}

/**
 * Distinguishes a store that has stopped from a process that is too busy to read its answers. Time
 * is counted in ticks, and sockets are read before each tick, so a blocked event loop does not
 * count against the store.
 */
export class Watchdog {
  /** Oldest first. */
  private readonly pending = new Set<Call>();
  private started = 0;
  private newestAnswered = 0;
  private answers = 0;
  private progress = 0;
  private ticks = 0;
  private silentTicks = 0;
  private isTicking = false;

  constructor(
    private readonly timeout: number,
    /** How many bytes the store has sent, if that is known. A long reply is an answer under way. */
    private readonly bytesReceived: () => number = () => 0,
  ) {}

  /** The outcome of `operation`, or one of the two errors above. */
  watch<T>(operation: () => Promise<T>): Promise<T> {
    return new Promise((resolve, reject) => {
      const running = Promise.resolve(operation());
      const call = { order: ++this.started, startedAtTick: this.ticks, reject };
      this.pending.add(call);
      if (!this.isTicking) this.start();
      running.then(
        (value) => (this.noteAnswer(call), resolve(value)),
        (error: unknown) => (this.noteAnswer(call), reject(error)),
      );
    });
  }

  private noteAnswer(call: Call): void {
    this.pending.delete(call);
    this.answers++;
    this.newestAnswered = Math.max(this.newestAnswered, call.order);
  }

  private start(): void {
    this.isTicking = true;
    this.silentTicks = 0;
    this.progress = this.answers + this.bytesReceived();
    this.tickSoon();
  }

  private tickSoon(): void {
    // Timers run before sockets are read, and immediates after.
    setTimeout(() => setImmediate(() => this.tick()), this.timeout / TICKS).unref();
  }

  private tick(): void {
    const progress = this.answers + this.bytesReceived();
    this.silentTicks = progress === this.progress ? this.silentTicks + 1 : 0;
    this.progress = progress;
    this.ticks++;
    const message = `no answer within ${this.timeout} ms`;
    const silence = this.silentTicks >= TICKS ? new SilentStoreError(message) : undefined;
    for (const call of this.pending) {
      const age = this.ticks - call.startedAtTick;
      const isLate = age > (call.order < this.newestAnswered ? TICKS : TICKS * MAX_TIMEOUTS);
      if (!silence && !isLate) break;
      this.pending.delete(call);
      call.reject(silence ?? new LateCallError(message));
    }
    this.isTicking = this.pending.size > 0;
    if (this.isTicking) this.tickSoon();
  }
}
