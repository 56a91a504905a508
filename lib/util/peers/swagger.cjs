// See `Peer` in ../optional-peer.ts for why this is CommonJS.

exports.SWAGGER = {
  name: '@nestjs/swagger',
  /** @param {(error: unknown) => never} failed */
  load(failed) {
    try {
      return require('@nestjs/swagger');
    } catch (error) {
      return failed(error);
    }
  },
};

exports.FASTIFY_STATIC = {
  name: '@fastify/static',
  /** @param {(error: unknown) => never} failed */
  load(failed) {
    try {
      return require('@fastify/static');
    } catch (error) {
      return failed(error);
    }
  },
};
