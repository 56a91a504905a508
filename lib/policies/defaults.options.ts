import type { Type } from '@nestjs/common';
import { AppDefaults } from '../core/model/app-defaults.js';
import { isClass } from '../util/classes.js';
import { checkOptions, kind, PARSED } from '../util/option-kinds.js';
import { policyValuesOf } from './route.decorator.js';
import type { RouteOptions } from './route.options.js';

/** The outermost layer of every HTTP route. Each policy takes what `@Route` takes. */
export interface DefaultsOptions extends Pick<
  RouteOptions,
  'auth' | 'rateLimit' | 'timeout' | 'log'
> {
  /** Controllers that the defaults leave alone, such as another package's. Default: none. */
  except?: readonly Type[];
}

export function defaultsFrom(options: DefaultsOptions = {}): AppDefaults {
  const { except, ...policies } = checkOptions('defaults', options, {
    auth: PARSED,
    rateLimit: PARSED,
    timeout: PARSED,
    log: PARSED,
    except: kind(
      'a list of controller classes',
      (value) => Array.isArray(value) && value.every(isClass),
    ),
  });
  return new AppDefaults(
    policyValuesOf(policies).filter(([, value]) => value !== false),
    except,
  );
}
