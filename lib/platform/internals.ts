// Every method that we patch, and every private name that we read. An entry is named `Owner#member`.
// `use-internals.ts` patches and finds only what is listed here, and `test/e2e/platform/internals.test.ts`
// looks for each entry in the real packages, on every version of the matrix.

export interface Internal {
  readonly why: string;
  /** What happens if a new version no longer has it. */
  readonly ifGone: string;
}

/** `patch()` throws a mistake that names the method. */
export const STOPS = 'Start-up stops.';

export const PATCHED = {
  'HttpAdapter#reply': {
    why: 'Nest has no hook between the last interceptor and the adapter, for ETags, evictions and downloads.',
    ifGone: STOPS,
  },
  'HttpAdapter#redirect': {
    why: `A hook's own answer must replace a @Redirect().`,
    ifGone: STOPS,
  },
  'HttpAdapter#render': { why: `A hook's own answer must replace a @Render().`, ifGone: STOPS },
  'HttpAdapter#registerParserMiddleware': {
    why: `It is the one moment after the app has set its parsers, and before Nest adds its own.`,
    ifGone: STOPS,
  },
  'HttpAdapter#createMiddlewareFactory': {
    why: 'Middleware must run on both spellings of a path, and must not be taken for the route.',
    ifGone: STOPS,
  },
  'HttpAdapter#normalizePath': {
    why: 'It is the only place that shows, and can change, the pattern that the router gets.',
    ifGone: 'We add one that changes nothing, since an adapter may lack it.',
  },
  'HttpAdapter#setNotFoundHandler': {
    why: 'A page answers 405 ahead of the 404, and on Nest 11 it tells that all routes are bound.',
    ifGone: `The adapter's own 404 answers, and routes on Nest 11 stay in their order.`,
  },
  'HttpAdapter#setErrorHandler': {
    why: `Nest replaces a parser's error, and has no other way to reach the filters from outside a handler.`,
    ifGone: `A parser's refusal has less detail, and a failed download closes its connection.`,
  },
  'Router#handle': {
    why: 'Outside a global prefix, Express and platform-node would answer with an HTML page.',
    ifGone: STOPS,
  },
  'Fastify#addContentTypeParser': {
    why: `Nest's own parsers are caught as it adds them, to serve the routes that are not ours.`,
    ifGone: STOPS,
  },
  'ServerResponse#writeHead': {
    why: 'Node has no event for the moment before the headers leave.',
    ifGone: 'The request fails, with an error that names the method.',
  },
  'ServerResponse#write': {
    why: '@Idempotent records the bytes that were sent and sends them again, and Node has no hook for them.',
    ifGone: 'The request fails, with an error that names the method.',
  },
  'ServerResponse#end': {
    why: '@Idempotent must record a response before its client can repeat the request.',
    ifGone: 'The request fails, with an error that names the method.',
  },
  'NestInterceptor#intercept': {
    why: `Nest's serializers must leave a shaped body alone, and its CacheInterceptor must not skip beforeRequest.`,
    ifGone: STOPS,
  },
  'ExceptionFilter#catch': {
    why: `Nest runs one filter alone, and an error that the app's filter takes must still be reported.`,
    ifGone: STOPS,
  },
  'PipeTransform#transform': {
    why: `The app's pipes must get our parameters as they get Nest's.`,
    ifGone: 'An object without it is no pipe, and is left alone.',
  },
  'InstanceWrapper#getInstanceByContextId': {
    why: 'Nest tells nobody of a request-scoped controller or pipe that it has made.',
    ifGone: STOPS,
  },
  'InstanceWrapper#metatype': {
    why: 'Nest tells nobody what a scoped factory has returned.',
    ifGone: STOPS,
  },
  'LazyModuleLoader#load': {
    why: `Nest tells nobody of a lazy module, whose providers' policies must be checked.`,
    ifGone: STOPS,
  },
  'ExternalContextCreator#create': {
    why: `A resolver must run as its caller, and GraphQL's field resolvers get no interceptor that could see to it.`,
    ifGone: STOPS,
  },
  'ResolversExplorerService#canUseFastFieldResolver': {
    why: 'GraphQL calls a field resolver that has no decorated parameter directly, and not through the method above.',
    ifGone: `Rules still run. Such a resolver has no caller on a socket, and its refusal has no code.`,
  },
  'AbstractGraphQLDriver#assignReqProperty': {
    why: 'Before version 14, it leaves the first request in a context object that all requests share.',
    ifGone: 'Nothing changes, as long as the driver gives each request a context of its own.',
  },
  'ApplicationConfig#getIoAdapter': {
    why: 'It is the one place where the adapter of the gateways can be found, whoever has set it.',
    ifGone: STOPS,
  },
  'WebSocketAdapter#bindClientConnect': {
    why: 'Only the connection event has the handshake of a ws client.',
    ifGone: STOPS,
  },
  'WebSocketAdapter#bindMessageHandlers': {
    why: 'A message must run as its caller, and a gateway gets no global interceptor on every version.',
    ifGone: STOPS,
  },
  'ExternalContextCreator#getContextModuleKey': {
    why: `Older versions skip a controller's guards when a library calls into it.`,
    ifGone: STOPS,
  },
  'ControllerMap#get': {
    why: 'Older versions look a scoped controller up by its class, and a page is registered as a subclass.',
    ifGone: STOPS,
  },
  'HttpAdapterHost#httpAdapter': {
    why: 'Early versions of Nest 11 do not announce the adapter. Later ones have init$.',
    ifGone: 'Start-up fails, since Nest itself has no adapter then.',
  },
  'Keyv#emit': {
    why: 'With emitErrors: false, Keyv would hide a failed write or clear. We change only a view of it.',
    ifGone: `Only the store's own errors are seen.`,
  },
  'Keyv#_getKeyPrefixArray': {
    why: 'getMany() would prefix a key that set() leaves alone. We change only a view of it.',
    ifGone: `Keyv's own getMany() runs.`,
  },
} as const satisfies Record<string, Internal>;

/** By the description of the symbol. */
export const SYMBOLS = {
  'FastifyReply#fastify.reply.setCookies': {
    why: '@fastify/cookie keeps cookies aside until the response leaves, and such a response must not be cached.',
    ifGone: 'No route is cached, and a warning says why.',
  },
  'FastifyReply#fastify.reply.headers': {
    why: 'The request log adds its headers to those that Fastify is about to write, without moving them all.',
    ifGone: 'A logged request is a little slower.',
  },
  'FastifyReply#fastify.reply.serializer': {
    why: `The cache must not write JSON in place of the app's serializer.`,
    ifGone: 'The cache keeps values, and Fastify writes the JSON each time.',
  },
  'Fastify#fastify.replySerializerDefault': {
    why: `The same, for setReplySerializer().`,
    ifGone: 'The cache keeps values, and Fastify writes the JSON each time.',
  },
  'FastifyRequest#fastify.context': {
    why: `The same, for a route's preSerialization hooks.`,
    ifGone: 'The cache keeps values, and Fastify writes the JSON each time.',
  },
  'Fastify#fastify.Request': {
    why: `A socket's handshake passes no router, and only Fastify's own request applies trustProxy.`,
    ifGone: `A socket's address is that of the proxy, and a warning says so.`,
  },
  'Fastify#fastify.hooks': {
    why: `Our onRequest hook must run ahead of the app's middleware, and Fastify adds hooks only at the end.`,
    ifGone: 'A request that middleware answers is not logged or timed.',
  },
  'Fastify#fastify.contentTypeParser': {
    why: `hasContentTypeParser() misses the app's parser for "*", which ours must not replace.`,
    ifGone: 'We add no such parser, so a body that has no parser is a 415.',
  },
} as const satisfies Record<string, Internal>;

const NOT_AN_ENTITY = 'Such a value is treated as an instance of any other class.';

/** Fields, methods and class names that their package does not document. */
export const MEMBERS = {
  'NestApplication#isInitialized': {
    why: 'setupDocs() must refuse an app that has started.',
    ifGone: 'A late call is not refused.',
  },
  'ApplicationConfig#getGlobalGuards': {
    why: `It gives the live list, where our guard must come first.`,
    ifGone: 'Start-up fails.',
  },
  'ApplicationConfig#getGlobalFilters': {
    why: `It gives the live list, where our filter must be the last resort.`,
    ifGone: 'Start-up fails.',
  },
  'ApplicationConfig#getCookieSigner': {
    why: `A signed cookie is verified with the secret that Nest 12 was given.`,
    ifGone: 'Another signer of the app is used. Without one, the request is a logged 500.',
  },
  'Module#controllers': {
    why: 'Nest has no public way to register a page under a token, or to reach a scoped controller.',
    ifGone: 'Start-up fails.',
  },
  'Module#injectables': {
    why: 'It holds the guards, interceptors, pipes and filters that Nest will run.',
    ifGone: 'Start-up fails.',
  },
  'ModulesContainer#applicationId': {
    why: `RouterModule records a module's path under it.`,
    ifGone: 'The paths in messages and in route listings lack that prefix.',
  },
  'InstanceWrapper#subtype': {
    why: 'It tells a filter from other enhancers.',
    ifGone: `An error that a controller's own filter takes is not reported.`,
  },
  'InstanceWrapper#getStaticTransientInstances': {
    why: `A transient provider's instances need their policies too.`,
    ifGone: 'Start-up fails.',
  },
  'RoutePathFactory#create': {
    why: 'Nest has no public way to ask where it will mount a handler.',
    ifGone: 'Start-up fails.',
  },
  'BaseExceptionFilter#isHttpError': {
    why: 'An error must keep the status that Nest would give it.',
    ifGone: 'Such an error is a 500.',
  },
  'ValidationPipe#validatorOptions': {
    why: `A warning depends on whether the app's pipe refuses unknown fields.`,
    ifGone: 'That warning is not given.',
  },
  'ClassSerializerInterceptor#reflector': {
    why: 'It tells a constructed serializer from a request-scoped one.',
    ifGone: `It counts as the app's own interceptor, so the cache keeps values.`,
  },
  'ClassSerializerInterceptor#defaultOptions': {
    why: 'Some options hide fields, which must then stay out of a store.',
    ifGone: `Behind an interceptor of the app's, such fields can reach the store, though no client.`,
  },
  'CacheInterceptor#reflector': {
    why: 'It tells a constructed interceptor from a request-scoped one.',
    ifGone: 'Start-up stops where it stands over beforeRequest.',
  },
  'CacheInterceptor#trackBy': {
    why: 'It marks the interceptor of @nestjs/cache-manager, which is no peer of ours.',
    ifGone: 'It is not recognized, and its hits skip beforeRequest.',
  },
  'CacheInterceptor#isRequestCacheable': {
    why: 'It is the second such mark.',
    ifGone: 'It is not recognized, and its hits skip beforeRequest.',
  },
  'FileInterceptor#multer': {
    why: 'A limit must not read a form that this interceptor will read.',
    ifGone: 'Under a limit that reads the form, the interceptor refuses the upload.',
  },
  'FastifyFileInterceptor#MultipartInterceptorHost': {
    why: 'The same on Fastify, by the name of its base class.',
    ifGone: 'Under a limit that reads the form, the interceptor refuses the upload.',
  },
  'StreamableFile#errorHandler': {
    why: `Its source is compared with Nest's, so that the app's own handler is kept.`,
    ifGone: 'Every file gets our answer to a failure.',
  },
  'StreamableFile#errorLogger': {
    why: `Its source is compared with Nest's, so that the app's own logger is kept.`,
    ifGone: 'Only we log the failure.',
  },
  'ExpressRouter#stack': {
    why: `It shows the app's own parsers, and on Nest 11 routes are sorted in it.`,
    ifGone: 'Start-up fails.',
  },
  'NodeRouter#hasMiddleware': {
    why: `It shows the app's own parsers on platform-node.`,
    ifGone: `We add a parser behind the app's, which gets only what that one leaves.`,
  },
  'MercuriusContext#_connectionInit': {
    why: `It holds a socket's connection parameters.`,
    ifGone: 'Only the headers of the handshake name the caller.',
  },
  'Busboy#_parser': {
    why: `Only its inner parser tells a part's headers, and the bytes that it drops.`,
    ifGone: 'filename* is not read, and a preamble does not count toward the size limit.',
  },
  'Keyv#_getKeyPrefix': {
    why: 'getMany() must prefix a key as set() does.',
    ifGone: 'Reads fail as a fault of the store, so the handler runs.',
  },
  'TransformerStorage#findExposeMetadata': {
    why: 'class-transformer has no public way to read its decorators, so we load its storage.',
    ifGone: 'This package fails to load.',
  },
  'TransformerStorage#_exposeMetadatas': {
    why: 'A $ref is looked for among the known classes by its name.',
    ifGone: 'The class is not found, and start-up asks for @ApiExtraModels().',
  },
  'ValidatorStorage#validationMetadatas': {
    why: 'A $ref is looked for among the known classes by its name.',
    ifGone: 'The class is not found, and start-up asks for @ApiExtraModels().',
  },
  'ValidatorStorage#getTargetValidatorConstraints': {
    why: 'class-validator documents only how to run all rules of an object at once.',
    ifGone: 'Start-up fails.',
  },
  'Zod#_zod': {
    why: 'JSON Schema cannot say that a value is a date or a bigint.',
    ifGone: 'The schema gets such a value as it was sent, and is documented less exactly.',
  },
  'MikroEntity#__meta': { why: 'It marks an entity.', ifGone: NOT_AN_ENTITY },
  'MikroEntity#__platform': { why: 'It is the second such mark.', ifGone: NOT_AN_ENTITY },
  'MikroEntity#__helper': {
    why: `It gives an entity's primary key.`,
    ifGone: 'An entity cannot stand for its id.',
  },
  'MongooseDocument#$isMongooseDocumentPrototype': {
    why: 'It marks a document.',
    ifGone: NOT_AN_ENTITY,
  },
  'ObjectId#_bsontype': {
    why: `It marks a value of MongoDB's, which is sent and keyed as its text.`,
    ifGone: NOT_AN_ENTITY,
  },
  'SwaggerPlugin#_OPENAPI_METADATA_FACTORY': {
    why: `It marks a class that Swagger's compiler plugin has described.`,
    ifGone: 'The class counts as one without the plugin.',
  },
} as const satisfies Record<string, Internal>;

const MESSAGE = {
  why: 'An access rule cannot run on a message handler, so start-up must stop.',
  ifGone: 'Start-up goes on, and our guard denies each message.',
};
const RESOLVER = {
  why: `A resolver's access rule runs in a wrapper, and not in a guard.`,
  ifGone: 'Our guard stays on the resolver, and denies each call.',
};
const DOCUMENT = {
  why: `What we add to the document must join what the app's decorators say.`,
  ifGone: 'The document is less complete. No request is affected.',
};
const FIELD = {
  why: 'A field that @ApiProperty() declares is one that @Returns sends.',
  ifGone: 'A field that nothing else declares is left out of responses.',
};

/** The keys under which other packages' decorators record their arguments. */
export const METADATA = {
  'SkipThrottle#THROTTLER:SKIP': {
    why: '@SkipThrottle() lifts an inherited limit.',
    ifGone: 'The limit holds.',
  },
  'SerializeOptions#class_serializer:options': {
    why: 'Some options hide fields, which must then stay out of a store.',
    ifGone: `Behind an interceptor of the app's, such fields can reach the store, though no client.`,
  },
  'Module#imports': {
    why: 'The command finds the root module among the exports of a file.',
    ifGone: 'The command asks for a module named AppModule.',
  },
  'RouteSchema#__fastify_route_schema__': {
    why: `Fastify's response schema filters a body after the cache.`,
    ifGone: 'The cache still finds the schema in the options of the route.',
  },
  'MessagePattern#microservices:handler_type': MESSAGE,
  'SubscribeMessage#websockets:message_mapping': MESSAGE,
  'Query#graphql:resolver_name': RESOLVER,
  'Query#graphql:resolver_type': RESOLVER,
  'ResolveField#graphql:resolve_property': RESOLVER,
  'ResolveReference#graphql:resolve_reference': RESOLVER,
  'ApiQuery#swagger/apiParameters': DOCUMENT,
  'ApiConsumes#swagger/apiConsumes': DOCUMENT,
  'ApiExtraModels#swagger/apiExtraModels': DOCUMENT,
  'ApiResponse#swagger/apiResponse': DOCUMENT,
  'ApiSchema#swagger/apiSchema': DOCUMENT,
  'ApiProperty#swagger/apiModelProperties': FIELD,
  'ApiProperty#swagger/apiModelPropertiesArray': FIELD,
  'ApiHideProperty#swagger/apiModelPropertyHidden': {
    why: 'A hidden field stays out of the document.',
    ifGone: 'The field is documented.',
  },
} as const satisfies Record<string, Internal>;

/**
 * The names in `@nestjs/common/constants` of the keys under which Nest records routes, enhancers and
 * parameters. It has no public way to read or reorder those. If one is gone, start-up stops: a guard
 * that is written under `undefined` would never run.
 */
export const NEST_KEYS = [
  'CONTROLLER_WATERMARK',
  'EXCEPTION_FILTERS_METADATA',
  'GUARDS_METADATA',
  'HOST_METADATA',
  'HTTP_CODE_METADATA',
  'INJECTABLE_WATERMARK',
  'INTERCEPTORS_METADATA',
  'METHOD_METADATA',
  'MODULE_PATH',
  'OPTIONAL_DEPS_METADATA',
  'OPTIONAL_PROPERTY_DEPS_METADATA',
  'PARAMTYPES_METADATA',
  'PATH_METADATA',
  'PIPES_METADATA',
  'PROPERTY_DEPS_METADATA',
  'REDIRECT_METADATA',
  'RENDER_METADATA',
  'RESPONSE_PASSTHROUGH_METADATA',
  'ROUTE_ARGS_METADATA',
  'SCOPE_OPTIONS_METADATA',
  'SELF_DECLARED_DEPS_METADATA',
  'SSE_METADATA',
  'VERSION_METADATA',
] as const;
