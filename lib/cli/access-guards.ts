// Decides which of the app's guards `reroute routes` counts as access control.
import type { Type } from '@nestjs/common';
import { APP_GUARD } from '@nestjs/core';
import { STRICT_NOTE } from '../core/model/settings.js';
import { GUARD_CLASSES } from '../policies/auth/auth.options.js';
import type { PolicyOptions } from '../reroute.options.js';
import { classChain } from '../util/classes.js';
import { checkOptions } from '../util/option-kinds.js';

/** Undefined for an `APP_GUARD` that a factory makes, since the command runs no factory. */
export type GuardClass = Type | undefined;

const HOW_TO_NAME =
  'Name the guards that control access in forRoot({ auth: { guards } }), or under forRootAsync() with --access-guard NAME.';

/** Which of the app's guards control access, by the module's options and the command's flags. */
export class AccessGuards {
  /** False if the app has not said. Then any guard but a throttler's is taken to control access. */
  readonly areKnown: boolean;
  private readonly areNamed: boolean;
  private readonly classes: readonly object[];

  constructor(
    options: PolicyOptions<unknown> | undefined,
    private readonly names: readonly string[],
  ) {
    const guards = options?.auth?.guards;
    checkOptions('auth', { guards }, { guards: GUARD_CLASSES });
    this.classes = guards ?? [];
    this.areNamed = guards !== undefined || names.length > 0;
    this.areKnown = this.areNamed || options?.strict === true;
  }

  has(guard: GuardClass): boolean {
    return (
      namesOf(guard).some((name) => this.names.includes(name)) ||
      (guard !== undefined && classChain(guard).some((type) => this.classes.includes(type)))
    );
  }

  /**
   * `all` are the guards of all routes. `deciding` are the guards of the routes without
   * `@Requires`.
   */
  warning(all: readonly GuardClass[], deciding: readonly GuardClass[]): string | undefined {
    const found = new Set(all.flatMap(namesOf));
    const unknown = this.names.filter((name) => !found.has(name));
    if (unknown.length > 0) {
      return `--access-guard names no guard of any route: ${unknown.join(', ')}. Pass the name of the guard's class.`;
    }
    if (this.areNamed) return undefined;
    const unnamed = this.areKnown ? deciding.filter((guard) => !isThrottler(guard)) : deciding;
    if (unnamed.length === 0) return undefined;
    const list = [...new Set(unnamed.map((guard) => guard?.name ?? APP_GUARD))].join(', ');
    return this.areKnown
      ? `These guards are not counted as protection: ${list}. ${HOW_TO_NAME}`
      : `Some routes pass only because of a guard that may not control access: ${list}. ${HOW_TO_NAME} ${STRICT_NOTE}`;
  }
}

export function isThrottler(guard: GuardClass): boolean {
  return namesOf(guard).includes('ThrottlerGuard');
}

function namesOf(guard: GuardClass): string[] {
  return guard ? classChain(guard).map((type) => (type as Type).name) : [APP_GUARD];
}
