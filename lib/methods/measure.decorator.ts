import { ownerOfInstance } from '../core/wiring/instance-owner.js';
import { enlist, type PolicyDecorator } from '../core/wiring/policy-decorator.js';
import { classNameOf } from '../util/classes.js';
import { wrapping } from './around.decorator.js';
import { observe } from './observe.js';
import { RerouteMetrics } from './reroute-metrics.js';

/** Counts calls, errors and latency, which `RerouteMetrics.snapshot()` gives. */
export function Measure(): PolicyDecorator {
  return wrapping('@Measure', ({ owner }) => {
    enlist(owner);
    return ({ instance, name, proceed }) => {
      const metrics = ownerOfInstance(instance)?.app.get(RerouteMetrics);
      if (!metrics) return proceed();
      return observe(proceed, ({ ms, failed }) =>
        metrics.record(`${classNameOf(instance, owner)}.${name}`, ms, failed),
      );
    };
  });
}
