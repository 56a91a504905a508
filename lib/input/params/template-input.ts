import { INVALID, type NamedInput, type RoutePlan } from '../../core/model/route-plan.js';
import { Settings } from '../../core/model/settings.js';
import type { Fail } from '../../errors/input-errors.js';
import type { SentField } from '../../schema/runtime/sent-fields.js';
import { isPromise } from '../../util/values.js';
import { fieldFinder, Sent, type TextSource } from './sent.js';

/** A parameter as templates and cache keys read it, which is before the handler's turn. */
export function templateInput(
  route: RoutePlan,
  source: TextSource,
  name: string,
  read: (raw: SentField | undefined, fail: Fail) => unknown,
  find = fieldFinder(source, name),
): NamedInput {
  const { limits } = route.origin.app.get(Settings);
  return {
    source,
    name,
    raw: (request) => find(new Sent(request, limits))?.values,
    read(request) {
      let failed = false;
      const value = read(find(new Sent(request, limits)), () => void (failed = true));
      // An async schema has no answer yet, so the text stands for the value.
      if (!isPromise(value)) return failed ? INVALID : value;
      value.then(undefined, () => {});
      return find(new Sent(request, limits))?.values;
    },
  };
}
