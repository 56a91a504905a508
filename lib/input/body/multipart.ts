import { Busboy, type BusboyHeaders } from '@fastify/busboy';
import type { Readable } from 'node:stream';
import { Log } from '../../core/model/log.js';
import type { Limits } from '../../core/model/request-limits.js';
import type { Exchange } from '../../core/request/exchange.js';
import { ApiException } from '../../errors/api.exception.js';
import { tooLarge, tooMany } from '../../errors/input-errors.js';
import { whenOver } from '../../platform/http/connection.js';
import { watchParts } from '../../platform/libraries/busboy.js';
import { decodeText } from './decode.js';
import { plainName, SentFields } from '../../schema/runtime/sent-fields.js';
import { isJson } from './media-type.js';
import { OpenUploads } from './open-uploads.js';
import { extendedFilename, refuseTransferEncoding, withQuotes } from './part-headers.js';
import { Spool } from './spool.js';
import { Upload } from './upload.js';

/** For the text fields together, where the app has set no `bodySize`. */
const TEXT_SIZE = 1024 * 1024;

export interface FormContent {
  readonly fields: SentFields;
  readonly files: ReadonlyMap<string, Upload[]>;
}

/** The names of a route's files, each with its own `maxSize` if it has one. */
export type FileSizes = ReadonlyMap<string, number | undefined>;

function malformed(cause: string): ApiException {
  return new ApiException(400, `The multipart body is malformed: ${cause}`);
}

/** Reads one multipart body. Its temporary files last until the response is over. */
export class MultipartReader {
  private readonly fields = new SentFields();
  private readonly files = new Map<string, Upload[]>();
  private readonly spools: Spool[] = [];
  private readonly parts: Readable[] = [];
  /** Parts are taken one at a time, so they keep their order and one file is open. */
  private queue: Promise<void> = Promise.resolve();
  private readonly count = { files: 0, fields: 0, textSize: 0 };

  constructor(
    private readonly exchange: Exchange,
    private readonly sizes: FileSizes,
    private readonly limits: Limits,
  ) {}

  read(raw: Readable): Promise<FormContent> {
    const { app, response } = this.exchange;
    const parser = this.parser();
    return new Promise((resolve, reject) => {
      let stopped = false;
      const stop = (error: unknown): void => {
        stopped = true;
        reject(error);
        // The rest is read and dropped, so that the client sees the answer on a usable connection.
        raw.unpipe(parser).resume();
        for (const part of this.parts) part.destroy();
      };
      let extended: string | undefined;
      watchParts(parser, {
        onDisposition: (header) => (extended = extendedFilename(header)),
        onDropped: (size) => {
          try {
            if (!stopped) this.countText(size);
          } catch (error) {
            stop(error);
          }
        },
      });
      parser.on(
        'file',
        (sent: string | undefined, part, plain: string | undefined, encoding, type) => {
          const name = withQuotes(sent ?? '');
          const filename = extended ?? (plain && withQuotes(plain));
          this.parts.push(
            part.on('error', () => stop(malformed('it ends in the middle of a part'))),
          );
          this.queue = this.queue
            .then(() => {
              if (stopped) return undefined;
              refuseTransferEncoding(name, encoding);
              return this.take(name, part, filename, type);
            })
            .catch(stop);
        },
      );
      parser.on('partsLimit', () => stop(tooMany('fields', this.limits.fields)));
      parser.on('error', () => stop(malformed('it ends before its closing boundary')));
      parser.on('finish', () => {
        void this.queue.then(() => resolve({ fields: this.fields, files: this.files }));
      });
      raw.pipe(parser);
      const close = app.get(OpenUploads).add(() => {
        stop(malformed('the client left before its end'));
        return this.removeFiles();
      });
      whenOver(response, () => void close());
    });
  }

  private parser(): InstanceType<typeof Busboy> {
    try {
      return new Busboy({
        headers: this.exchange.headers as BusboyHeaders,
        // Text parts too come as bytes, since Busboy would replace what it cannot decode.
        isPartAFile: () => true,
        limits: { parts: this.limits.fields + this.limits.files + 1 },
      });
    } catch {
      throw malformed('its Content-Type names no boundary');
    }
  }

  private take(
    name: string,
    part: Readable,
    filename: string | undefined,
    type: string,
  ): Promise<void> {
    this.countText(name.length + (filename?.length ?? 0));
    const plain = plainName(name);
    // FormData gives every Blob a file name.
    if (isJson(type) && !this.sizes.has(plain)) {
      return this.takeText(name, part).then(() => void (this.fields.open(plain).sentAs ??= 'json'));
    }
    const isFile = filename !== undefined || (this.sizes.has(plain) && type !== 'text/plain');
    return isFile ? this.takeFile(plain, part, filename ?? '', type) : this.takeText(name, part);
  }

  /** Names count too, since they are kept, and so do the bytes that belong to no field. */
  private countText(size: number): void {
    const { bodySize = TEXT_SIZE } = this.limits;
    this.count.textSize += size;
    if (this.count.textSize > bodySize) {
      throw tooLarge('The text of the form', bodySize, 'limits.bodySize');
    }
  }

  private async takeText(name: string, part: Readable): Promise<void> {
    const { fields } = this.limits;
    if (++this.count.fields > fields) throw tooMany('fields', fields);
    const chunks: Buffer[] = [];
    for await (const chunk of part) {
      this.countText(chunk.length);
      chunks.push(chunk);
    }
    this.fields.add(name, decodeText(Buffer.concat(chunks)) ?? null);
  }

  private async takeFile(
    name: string,
    part: Readable,
    filename: string,
    type: string,
  ): Promise<void> {
    const own = this.sizes.get(name);
    const most = own ?? this.limits.fileSize;
    const spool = this.sizes.has(name) ? new Spool() : undefined;
    if (spool) this.spools.push(spool);
    let size = 0;
    for await (const chunk of part) {
      size += chunk.length;
      if (size > most) {
        throw tooLarge('The file', most, own ? 'maxSize' : 'limits.fileSize', spool && name);
      }
      await spool?.write(chunk);
    }
    // What a browser sends for a file input that was left empty.
    if (size === 0 && !filename) return;
    if (++this.count.files > this.limits.files) throw tooMany('files', this.limits.files);
    if (!spool) this.fields.open(name).sentAs = 'file';
    else {
      const upload = new Upload([await spool.finish()], filename, { type });
      this.files.set(name, [...(this.files.get(name) ?? []), upload]);
    }
  }

  private async removeFiles(): Promise<void> {
    for (const spool of this.spools) spool.unlink();
    await this.queue;
    await Promise.all(this.spools.map((spool) => spool.remove())).catch((error: unknown) =>
      this.exchange.app.get(Log).error('A temporary file could not be removed', error),
    );
  }
}
