import { hasBody } from './connection.js';
import { type HttpRequest, rawRequest } from './http.js';

/**
 * For a request whose body is still arriving. Calls back when the whole body has been read. The
 * returned function tells whether the server is waiting for the client to send more.
 */
export function watchUpload(request: HttpRequest, onEnd: () => void): (() => boolean) | undefined {
  const raw = rawRequest(request);
  if (raw.readableEnded || !hasBody(request)) return undefined;
  raw.once('end', onEnd);
  let received = raw.socket?.bytesRead;
  return () => {
    const before = received;
    received = raw.socket?.bytesRead;
    const isRead = raw.readableFlowing !== null || raw.readableDidRead;
    return (
      !raw.complete && !raw.destroyed && isRead && (raw.readableLength === 0 || received !== before)
    );
  };
}
