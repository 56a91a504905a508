const PIECE_SIZE = 256 * 1024;

/**
 * Node's own stream of a file keeps its descriptor until the last byte is read. On Node 24 it does so
 * even after `cancel()`. This stream holds none between two reads.
 */
function streamInPieces(blob: Blob): ReturnType<Blob['stream']> {
  let start = 0;
  return new ReadableStream({
    type: 'bytes',
    async pull(controller): Promise<void> {
      if (start < blob.size) {
        const piece = Blob.prototype.slice.call(blob, start, (start += PIECE_SIZE));
        controller.enqueue(new Uint8Array(await piece.arrayBuffer()));
      } else {
        controller.close();
        controller.byobRequest?.respond(0);
      }
    },
  });
}

function sliceOf(blob: Blob, range: Parameters<Blob['slice']>): Blob {
  const slice = Blob.prototype.slice.apply(blob, range);
  return new UploadSlice([slice], { type: slice.type });
}

class UploadSlice extends Blob {
  override stream(): ReturnType<Blob['stream']> {
    return streamInPieces(this);
  }

  override slice(...range: Parameters<Blob['slice']>): Blob {
    return sliceOf(this, range);
  }
}

/** An uploaded file: a web `File`, with `name`, `size`, `type`, `text()` and `stream()`. */
export class Upload extends File {
  override stream(): ReturnType<Blob['stream']> {
    return streamInPieces(this);
  }

  override slice(...range: Parameters<Blob['slice']>): Blob {
    return sliceOf(this, range);
  }
}
