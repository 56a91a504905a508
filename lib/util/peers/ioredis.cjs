// See `Peer` in ../optional-peer.ts for why this is CommonJS.

exports.IOREDIS = {
  name: 'ioredis',
  /** @param {(error: unknown) => never} failed */
  load(failed) {
    try {
      return require('ioredis');
    } catch (error) {
      return failed(error);
    }
  },
};
