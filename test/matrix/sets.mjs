const nest = (version, ...names) =>
  Object.fromEntries(names.map((name) => [`@nestjs/${name}`, version]));

const FRAMEWORK = [
  'common',
  'core',
  'testing',
  'platform-express',
  'platform-fastify',
  'microservices',
  'websockets',
];

/** What an app on Nest 11 has beside the framework. */
const BESIDE_11 = {
  ...nest('^11', 'jwt', 'passport', 'platform-ws', 'platform-socket.io'),
  ...nest('^13', 'apollo', 'graphql', 'mercurius'),
  ...nest('^3', 'cache-manager'),
  ...nest('^2', 'mapped-types'),
};

/** The files that lean most on Nest's insides: routing, parsers, errors, arguments and enhancers. */
const SHORT_RUN = [
  'policies/auth/access-routes',
  'policies/auth/access-transports',
  'input/body/bodies',
  'policies/cache/cache-bodies',
  'errors/errors',
  'file-routing/file-routing',
  'policies/hooks/hooks',
  'platform/internals',
  'openapi/openapi',
  'input/params/params',
  'input/params/pipes',
  'policies/returns/returns-streams',
  'policies/idempotency/idempotency-responses',
  'core/providers',
  'policies/route',
  'file-routing/route-sources',
].map((name) => `test/e2e/${name}.test.ts`);

/**
 * `packages` replace those of `devDependencies`, and `without` are left out. The newest Nest 12 is
 * not here, since `npm test` runs on it.
 */
export const SETS = {
  'newest-11': {
    packages: { ...nest('^11', ...FRAMEWORK, 'swagger'), ...BESIDE_11 },
    without: ['@nestjs/platform-node'],
    files: ['test/e2e'],
  },
  // Swagger 11 asks for Nest 11.0.1, and platform-fastify before 11.0.3 for Nest 10.
  'lowest-11': {
    packages: {
      ...nest('11.0.1', ...FRAMEWORK),
      ...nest('11.0.3', 'platform-fastify'),
      ...nest('11.0.0', 'swagger'),
      ...BESIDE_11,
      '@fastify/static': '^8',
    },
    without: ['@nestjs/platform-node'],
    files: SHORT_RUN,
    isLowest: true,
  },
  // Core 12.0.0 asks for common 11, so npm refuses to install it with its own.
  'lowest-12': {
    packages: {
      ...nest('12.0.1', ...FRAMEWORK, 'platform-ws', 'platform-socket.io'),
      ...nest('12.0.0', 'swagger'),
    },
    without: ['@nestjs/platform-node'],
    files: SHORT_RUN,
    isLowest: true,
  },
};
