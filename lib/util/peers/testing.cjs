// See `Peer` in ../optional-peer.ts for why this is CommonJS.

exports.TESTING = {
  name: '@nestjs/testing',
  /** @param {(error: unknown) => never} failed */
  load(failed) {
    try {
      return require('@nestjs/testing');
    } catch (error) {
      return failed(error);
    }
  },
};

exports.PLATFORM_EXPRESS = {
  name: '@nestjs/platform-express',
  /** @param {(error: unknown) => never} failed */
  load(failed) {
    try {
      return require('@nestjs/platform-express');
    } catch (error) {
      return failed(error);
    }
  },
};

exports.PLATFORM_FASTIFY = {
  name: '@nestjs/platform-fastify',
  /** @param {(error: unknown) => never} failed */
  load(failed) {
    try {
      return require('@nestjs/platform-fastify');
    } catch (error) {
      return failed(error);
    }
  },
};

exports.PLATFORM_NODE = {
  name: '@nestjs/platform-node',
  /** @param {(error: unknown) => never} failed */
  load(failed) {
    try {
      return require('@nestjs/platform-node');
    } catch (error) {
      return failed(error);
    }
  },
};
