import { HandlerIndex } from '../core/wiring/handler-index.js';
import { ownerOfInstance } from '../core/wiring/instance-owner.js';
import { registerGuards, type PolicyDecorator } from '../core/wiring/policy-decorator.js';
import { classNameOf } from '../util/classes.js';
import { errorClassOf } from '../util/values.js';
import { wrapping } from './around.decorator.js';
import { observe } from './observe.js';
import { RerouteMetrics } from './reroute-metrics.js';

/** Counts calls, errors and latency, which `RerouteMetrics.snapshot()` gives. */
export function Measure(): PolicyDecorator {
  return wrapping('@Measure', ({ owner }) => {
    registerGuards(owner);
    return ({ instance, name, proceed }) => {
      const app = ownerOfInstance(instance)?.app;
      if (!app) return proceed();
      return observe(proceed, ({ ms, failed, value }) => {
        const method = `${classNameOf(instance, owner)}.${name}`;
        app.get(RerouteMetrics).record(method, ms, failed);
        if (!app.observer) return;
        const route = app.get(HandlerIndex).routesOf(instance.constructor, name)?.[0].origin
          .paths[0];
        app.observer.call(
          route ? { route } : { method },
          ms,
          failed ? errorClassOf(value) : undefined,
        );
      });
    };
  });
}
