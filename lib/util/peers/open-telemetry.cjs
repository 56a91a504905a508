// See `Peer` in ../optional-peer.ts for why this is CommonJS.

exports.OPEN_TELEMETRY = {
  name: '@opentelemetry/api',
  /** @param {(error: unknown) => never} failed */
  load(failed) {
    try {
      return require('@opentelemetry/api');
    } catch (error) {
      return failed(error);
    }
  },
};
