// Buffers an upload in memory, and moves it to a temporary file when it grows.
import { randomUUID } from 'node:crypto';
import { openAsBlob, unlinkSync } from 'node:fs';
import { type FileHandle, open, rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';

/** A file larger than this goes to disk. */
const MOST_IN_MEMORY = 1024 * 1024;

/** The bytes of one upload, in memory or in a temporary file. */
export class Spool {
  size = 0;
  private chunks: Buffer[] = [];
  private path?: string;
  private file?: FileHandle;

  async write(chunk: Buffer): Promise<void> {
    this.size += chunk.length;
    this.chunks.push(chunk);
    if (this.size <= MOST_IN_MEMORY) return;
    this.path ??= join(tmpdir(), `reroute-upload-${randomUUID()}`);
    this.file ??= await open(this.path, 'ax', 0o600);
    for (const each of this.chunks.splice(0)) await this.file.appendFile(each);
  }

  async finish(): Promise<Blob> {
    await this.file?.close();
    return this.path ? openAsBlob(this.path) : new Blob(this.chunks.splice(0));
  }

  /**
   * Removes the file at once, because a serverless function may be frozen when its response ends.
   */
  unlink(): void {
    try {
      if (this.path) unlinkSync(this.path);
    } catch {
      // The file does not exist yet, or the system cannot delete an open file. `remove` tries
      // again.
    }
  }

  /** Call it only when no write is under way. */
  async remove(): Promise<void> {
    this.chunks = [];
    await this.file?.close();
    if (this.path) await rm(this.path, { force: true });
  }
}
