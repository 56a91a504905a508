import { Injectable } from '@nestjs/common';

/** The app's time. Tests move it; nothing else does. */
@Injectable()
export class Clock {
  /** Milliseconds ahead of real time. */
  offset = 0;

  now(): number {
    return Date.now() + this.offset;
  }
}
