// See `Peer` in ../optional-peer.ts for why this is CommonJS.

exports.THROTTLER = {
  name: '@nestjs/throttler',
  /** @param {(error: unknown) => never} failed */
  load(failed) {
    try {
      return require('@nestjs/throttler');
    } catch (error) {
      return failed(error);
    }
  },
};
