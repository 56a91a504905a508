// What start-up says about the class of a whole body, query or form.
import { ApplicationConfig } from '@nestjs/core';
import type { RoutePlan } from '../../core/model/route-plan.js';
import { type Handler, pipeRefusesUnknown } from '../../platform/nest/nest-pipes.js';
import { classesIn, isClassModel, itemOf } from '../../schema/graph.js';
import type { ClassModel, Model } from '../../schema/model.js';
import { mapAll, Mistake, show } from '../../util/mistake.js';
import { DECORATORS, type WholeInput } from './input.js';

/**
 * The models that passed this check, with all their nested models. Each model belongs to one app.
 */
const accepted = new WeakSet<Model>();
const ungrouped = new WeakSet<Model>();
const warnedOfGroups = new WeakSet<Model>();

const hasRules = ({ fields }: ClassModel): boolean => fields.some(({ rules }) => rules);

export function handlerOf({ origin: { app, module, controller, key } }: RoutePlan): Handler {
  return { config: app.get(ApplicationConfig), module, controller, key };
}

/** Refuses a class that would not be checked. */
export function checkRequestModel({ model, options }: WholeInput): void {
  const root = itemOf(model);
  if (!isClassModel(root)) return;
  const family = classesIn(root.origin.usual(), accepted);
  mapAll(family, (each) => {
    if (!hasRules(each)) {
      throw new Mistake(
        `${each.origin.type.name} has no class-validator rules, so every field would be stripped.`,
        'Add rules such as @IsString(), or use a schema.',
      );
    }
    const findings = each.fields.flatMap((field) => field.findings ?? []);
    if (findings.length > 0) {
      throw new Mistake(findings.map(({ cause, fix }) => `${cause}\n${fix}`));
    }
  });
  for (const each of family) accepted.add(each);
  if (!hasRules(root)) {
    throw new Mistake(
      `${root.origin.type.name} has no rule in the groups ${show(options.groups)}, so every field would be stripped.`,
      'Pass a group that the rules of the class use, or remove the option "groups".',
    );
  }
}

/** Warns of options that the declaration most likely wants. */
export function warnOfOptions(route: RoutePlan, { source, model, options }: WholeInput): void {
  const root = itemOf(model);
  if (!isClassModel(root)) return;
  const [what, { name }, usual] = [DECORATORS[source], root.origin.type, root.origin.usual()];
  const family = options.groups ? [] : classesIn(usual, ungrouped);
  if (!family.some(({ origin }) => origin.hasGroups)) family.forEach((each) => ungrouped.add(each));
  else if (!warnedOfGroups.has(usual)) {
    route.warnings.push(
      `${name} has rules in groups, and ${what} names none, so the rules of all groups apply. Pass groups.`,
    );
    route.whenEnhanced.push(() => warnedOfGroups.add(usual));
  }
  if (!options.unknownFields && pipeRefusesUnknown(handlerOf(route))) {
    route.warnings.push(
      `the ValidationPipe's forbidNonWhitelisted does not reach ${what}, which strips unknown fields. Pass unknownFields: 'refuse', or 'strip' if that is meant.`,
    );
  }
  const filled = root.fields
    .filter((field) => field.default !== undefined)
    .map((field) => field.name);
  if (
    route.origin.method === 'PATCH' &&
    source !== 'query' &&
    options.partial === undefined &&
    filled.length > 0
  ) {
    route.warnings.push(
      `a PATCH that leaves out ${filled.join(', ')} gets the default of ${name}, as if it had been sent. Pass partial: true.`,
    );
  }
}
