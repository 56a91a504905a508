import ts from 'typescript';

// A released name stays. Add to these lists, and never take away.
const EXPORTS = {
  'lib/index.ts': `
    ApiException ApiExceptionOptions ApiKeyOptions Around AuthOptions Authenticator Body BodyOptions
    Cache CacheEvict CacheInfo CacheModuleOptions CacheOptions Concurrency ConcurrencyOptions
    Consumes Cookie Ctx CurrentUser DefaultsOptions DtoOptions DtoPipe DuplicateResourceException
    Duration ErrorOptions FieldsOptions File FileOptions Form GenericType Header HealthReport
    HttpRequest HttpResponse IdempotencyModuleOptions Idempotent IdempotentOptions InputError
    Invocation LimitOptions LogCalls LogCallsOptions LogRequests LogRequestsOptions Measure Memoize
    MemoizeInfo MemoizeOptions MemoryRateLimitStorage MethodMetrics ParamOptions Path
    PermissionDeniedException PolicyDecorator Problem Public Query RateLimit
    RateLimitExceededException RateLimitGuard RateLimitModuleOptions RateLimitOptions
    RateLimitOutcome RedisClient RedisRateLimitStorage Reply RequestContext RequestRecord
    RequestSignal Requires RequiresGuard RequiresOptions RerouteAsyncOptions RerouteAuth
    RerouteCache RerouteHealth RerouteLimits RerouteMetrics RerouteModule RerouteOptions RerouteUser
    Resource ResourceNotFoundException ResourceRule Retry RetryOptions Returns ReturnsOptions Route
    RouteBase RouteOptions RoutesOptions Size Timeout TimeoutOptions Upload Usage UsageOptions
    Validate ValidateArgs ValidateOptions ValidationException WindowUsage apiKey bearer reply`,
  'lib/openapi/index.ts': 'DocsOptions EnrichOptions EnvelopeOptions enrichDocument setupDocs',
  'lib/testing/index.ts': 'TestApp TestAppOptions createTestApp',
};

it.each(Object.entries(EXPORTS))(
  '%s exports these values and types, and no others',
  (entry, names) => {
    const program = ts.createProgram([entry], { noResolve: true, noLib: true, types: [] });
    const checker = program.getTypeChecker();
    const exported = checker.getExportsOfModule(
      checker.getSymbolAtLocation(program.getSourceFile(entry)),
    );
    expect(exported.map(({ name }) => name).toSorted()).toEqual(names.trim().split(/\s+/));
  },
);
