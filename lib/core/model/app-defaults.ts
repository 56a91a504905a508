import type { Type } from '@nestjs/common';
import type { Declaration } from './declaration-registry.js';
import { mounts } from './page-mount.js';
import type { Policy } from './policy.js';

/** The policies that an app states once, as the outermost layer of every HTTP route. */
export class AppDefaults {
  constructor(
    private readonly values: ReadonlyArray<readonly [Policy, unknown]> = [],
    private readonly except: readonly object[] = [],
  ) {}

  excepts(controller: Type): boolean {
    return this.except.includes(mounts.get(controller)?.page ?? controller);
  }

  for(controller: Type): Declaration[] {
    if (this.excepts(controller)) return [];
    return this.values.map(([policy, value]) => ({
      policy,
      value,
      owner: controller,
      onMethod: false,
      isDefault: true,
    }));
  }
}
