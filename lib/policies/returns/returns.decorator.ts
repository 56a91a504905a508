import type { Type } from '@nestjs/common';
import { policiesOf } from '../../core/model/declaration-registry.js';
import type { Route } from '../../core/model/planned-route.js';
import type { Policy } from '../../core/model/policy.js';
import { RESULT_IS_SHAPED } from '../../core/model/seams.js';
import { Step } from '../../core/model/step.js';
import { outerInterceptorsOf, passOverShaped } from '../../core/wiring/outer-interceptors.js';
import { declare } from '../../core/wiring/policy-decorator.js';
import { isStockSerializer, serializerOptionsOf } from '../../platform/nest/nest-enhancers.js';
import { annotatedType } from '../../schema/converters.js';
import { isClass } from '../../schema/dto-shape.js';
import { outputFamilyOf, outputShapeOf } from '../../schema/output-shape.js';
import { Mistake, show } from '../../util/mistake.js';
import { checkOptions, FLAG, kind, listOf, statusFrom, TEXT } from '../../util/option-kinds.js';
import {
  isSchema,
  pathOfIssue,
  type SchemaResult,
  type StandardSchema,
} from '../../util/standard-schema.js';
import { andThen } from '../../util/values.js';
import { isListLike, listOfShapes, type Shape } from './collections.js';
import { Misfit } from './misfit.js';
import { ResultCheck } from './result-check.js';
import { RETURNS_PLAN, ReturnsInterceptor, type ReturnsPlan } from './returns.interceptor.js';
import type { ReturnsDecorator, ReturnsOptions, ReturnsType } from './returns.options.js';
import { Shaper } from './shaper.js';

const CHOOSE_FIELDS = ['excludePrefixes', 'groups', 'version', 'strategy'];

type Written = readonly [type: unknown, options?: unknown];

export const RETURNS: Policy<Written> = {
  name: '@Returns',
  step: Step.Returns,
  onRoute(
    route,
    [
      {
        value: [declared, given = {}],
        onMethod,
      },
    ],
  ) {
    const type = declared as ReturnsType;
    const options = checkOptions('@Returns', given as ReturnsOptions, {
      groups: listOf(TEXT),
      check: FLAG,
      description: TEXT,
      errors: kind(
        'a list of statuses from 400 to 599',
        (value) => Array.isArray(value) && value.every(statusFrom(400).accepts),
      ),
    });
    const shaping = isSchema(type) ? bySchema(type, options) : byClass(type, options);
    if (!route.returnsBody || route.redirects) {
      const cause = 'the handler redirects, sends events or writes its own response';
      if (onMethod) {
        throw new Mistake(
          `@Returns has no body to shape, as ${cause}.`,
          'Remove it, or return the body.',
        );
      }
      return void route.warnings.push(`the inherited @Returns skips it, as ${cause}.`);
    }
    route.set(RETURNS_PLAN, { label: route.origin.label, type, options, ...shaping });
    route.set(RESULT_IS_SHAPED, true);
    route.intercept(Step.Returns, new ReturnsInterceptor());
    route.whenEquipped.push(() => takeOverFromSerializers(route));
  },
};

/** Reads a handler's classes before the app can ask Swagger for a document, which adds to their fields. */
export function settleReturnedFields(controller: Type, key: string): void {
  const [declared] = policiesOf(controller, key).find(([policy]) => policy === RETURNS)?.[1] ?? [];
  const [sent, options] = (declared?.value ?? []) as [unknown?, ReturnsOptions?];
  const [type] = [sent].flat();
  if (isClass(type)) outputFamilyOf(type, options?.groups);
}

function takeOverFromSerializers(route: Route): void {
  const serializers = outerInterceptorsOf(route).filter(isStockSerializer);
  for (const each of serializers) passOverShaped(each, route);
  const lost = serializerOptionsOf(serializers, route.origin.controller, route.handler).filter(
    (name) => CHOOSE_FIELDS.includes(name),
  );
  if (serializers.length > 0 && lost.length > 0) {
    route.warnings.push(
      `@Returns alone says what is sent, so the serializer's ${lost.join(' and ')} will not apply. Use @Exclude(), or its own groups.`,
    );
  }
}

type Shaping = Pick<ReturnsPlan, 'shape' | 'mayWait'>;

function bySchema(schema: StandardSchema, { groups }: ReturnsOptions): Shaping {
  if (groups) throw new Mistake('option "groups" of @Returns is for a class.', 'Remove it.');
  const outputOf = ({ value, issues }: SchemaResult): unknown => {
    if (!issues) return value;
    const misfit = new Misfit('fails its schema');
    misfit.path.push(...pathOfIssue(issues[0]));
    throw misfit;
  };
  return {
    mayWait: true,
    shape: (result) => andThen(schema['~standard'].validate(result), outputOf),
  };
}

function byClass(declared: unknown, { groups, check }: ReturnsOptions): Shaping {
  const [type, ...more] = [declared].flat();
  if (!isClass(type) || annotatedType(type) || more.length > 0) {
    throw new Mistake(
      `@Returns got ${show(declared)}.`,
      'Pass a class, a list of one such as [User], or a Standard Schema.',
    );
  }
  if (outputShapeOf(type, groups).length === 0) {
    throw new Mistake(
      `${type.name} has no field that @Returns may send.`,
      'Give its fields a class-validator rule, @Expose() or @ApiProperty().',
    );
  }
  const one = new Shaper(groups).of(type);
  const single: Shape = (result) => one(isListLike(result) ? [] : result);
  const shape: Shape = Array.isArray(declared) ? (result) => listOfShapes(result, one) : single;
  if (!check) return { shape, mayWait: false };
  const rules = new ResultCheck(groups);
  return {
    mayWait: true,
    shape(result) {
      const body = shape(result);
      return andThen(rules.run(type, result), () => body);
    },
  };
}

/**
 * Sends only what a class declares, or a schema's output, and shows that in OpenAPI.
 * @example @Returns(User, { errors: [404] })
 */
export function Returns<const Sent extends ReturnsType>(
  type: Sent,
  options?: ReturnsOptions,
): ReturnsDecorator<Sent> {
  return declare(RETURNS, [type, options]) as ReturnsDecorator<Sent>;
}
