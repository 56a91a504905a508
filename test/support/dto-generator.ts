import { DATE_RULES, RULES } from './dto-rules.js';

export const ISO_DATES = ['2025-03-04', '2025-03-04T10:00:00Z', '1999-12-31T23:00:00.5+02:00'];
const SCALARS = [null, '', ' ', 'a', '7', 'true', '03/04/2025', '\ud800@a.bc', 0, 7, -1.25, true];
const JUNK = [...SCALARS, [], ['a'], [7, null], [[]], [{}], {}, { a: 1 }];
const TRANSFORMS = ['trim', 'careless', 'fallback', 'sibling', 'outward'];

/** Descriptions of DTO classes, and bodies for them. One seed always gives the same ones. */
export function generator(seed) {
  const random = () => (seed = (Math.imul(seed, 1_664_525) + 1_013_904_223) >>> 0) / 2 ** 32;
  const chance = (odds) => random() < odds;
  const pick = (items) => items[Math.floor(random() * items.length)];
  const some = (least, most, make) =>
    Array.from({ length: least + Math.floor(random() * (most - least + 1)) }, make);
  const names = Object.keys(RULES);
  let [count, turn, groupOdds] = [0, 0, 0];

  function rule(name, args, more = {}) {
    const options: any = { ...more };
    if (chance(groupOdds)) options.groups = pick([['create'], ['update'], ['create', 'update']]);
    if (chance(0.25)) options.always = true;
    if (chance(0.4)) {
      const token = pick(['', '$property', '$value', '$target', '$constraint1']);
      // For @ValidateNested, class-validator fills $target with "Function".
      options.message = `own ${++count} ${name === 'ValidateNested' && token === '$target' ? '' : token}`;
    }
    return { name, args, options };
  }

  function plain() {
    // In turn, so that every rule is met.
    const name = names[turn++ % names.length];
    const [args, good] = RULES[name];
    const each = chance(0.2);
    const rules = [rule(name, args, each ? { each } : {})];
    const other = chance(0.5) ? pick(['IsDefined', 'IsNotEmpty', 'Allow']) : pick(names);
    if (chance(0.25) && other !== name) rules.push(rule(other, RULES[other][0]));
    if (chance(0.15)) rules.push(rule(pick(['Validate', 'ValidateBy', 'ValidatePromise']), []));
    const value = each ? [good, good] : good;
    const field: any = { rules, good: value, annotation: chance(0.2) ? Object : classOf(value) };
    if (chance(0.2)) field.initial = value;
    if (chance(0.15)) field.transform = pick(TRANSFORMS);
    if (chance(0.1) && typeof good !== 'object') field.type = pick([String, Number, Boolean]);
    return field;
  }

  function date() {
    const name = pick(Object.keys(DATE_RULES));
    const each = chance(0.25);
    const rules = [rule(name, DATE_RULES[name], each ? { each } : {})];
    const type = each || chance(0.5) ? Date : undefined;
    return { rules, isDate: true, annotation: each ? Array : Date, type };
  }

  function nested(depth) {
    const annotation = pick(['class', 'class', 'class', Array, Array, Array, Object, Map, Set]);
    const each = chance(annotation === 'class' ? 0.2 : 0.7);
    const field: any = { annotation, rules: [rule('ValidateNested', [], each ? { each } : {})] };
    if (chance(0.2)) {
      const name = pick(annotation === Array ? ['IsArray', 'ArrayNotEmpty'] : ['IsDefined']);
      field.rules.push(rule(name, []));
    }
    if ([Array, Object].includes(annotation) && chance(0.3)) {
      return { ...field, kinds: { a: dto(depth + 1), b: dto(depth + 1) }, keepsKind: chance(0.5) };
    }
    return { ...field, of: dto(depth + 1), isTyped: annotation !== 'class' || chance(0.5) };
  }

  function field(depth) {
    const made = depth < 2 && chance(0.25) ? nested(depth) : chance(0.1) ? date() : plain();
    made.name = made.key = `f${++count}`;
    if (chance(0.25)) made.rules.push(rule('IsOptional', []));
    if (chance(0.1)) made.rules.push(rule('ValidateIf', []));
    if (chance(0.5)) made.rules.reverse();
    if (chance(0.15)) made.expose = chance(0.5) ? {} : { name: (made.key = `sent_${made.name}`) };
    else if (chance(0.05)) made.exclude = pick([{}, { toPlainOnly: true }, { toClassOnly: true }]);
    return made;
  }

  function dto(depth = 0, mayInherit = true) {
    const made: any = {
      name: `Dto${++count}`,
      fields: some(1, depth ? 2 : 3, () => field(depth)),
      definesFields: chance(0.5),
      excludesAll: mayInherit && chance(0.03),
    };
    if (mayInherit && chance(0.25)) {
      made.parent = dto(depth + 1, false);
      const { name } = pick(made.parent.fields);
      const again = pick(['IsOptional', 'IsNotEmpty', 'IsDefined', 'Allow']);
      if (chance(0.6)) made.override = { name, rule: rule(again, []) };
    }
    return made;
  }

  function valueFor(field, noise) {
    if (chance(noise)) return pick(JUNK);
    if (!field.isDate && !field.of && !field.kinds) return field.good;
    const one = () => {
      if (chance(noise / 2)) return pick(JUNK);
      if (field.isDate) return pick(ISO_DATES);
      if (field.of) return body(field.of, noise);
      const kind = pick(['a', 'b']);
      return { ...body(field.kinds[kind], noise), kind: chance(noise) ? 'c' : kind };
    };
    if (field.annotation === Map) {
      return Object.fromEntries(some(0, 2, (_, at) => [`k${at}`, one()]));
    }
    const isList =
      field.annotation === Object ? chance(0.5) : [Array, Set].includes(field.annotation);
    if (isList === chance(noise)) return one();
    return chance(noise) ? [some(0, 2, one)] : some(0, 2, one);
  }

  function body(spec, noise) {
    const made: any = {};
    for (const each of fieldsOf(spec)) {
      if (!chance(noise)) made[chance(noise / 2) ? each.name : each.key] = valueFor(each, noise);
    }
    if (chance(0.2)) made.undeclared = pick(JUNK);
    return made;
  }

  function route() {
    const groups = pick([undefined, undefined, undefined, ['create'], ['create', 'update']]);
    groupOdds = groups ? 0.7 : 0.1;
    const spec = dto();
    // Start-up refuses a class that has no rule in its route's groups.
    if (groups) spec.fields[0].rules[0].options.groups = ['create'];
    return { spec, groups };
  }

  return { route, body };
}

export function fieldsOf(spec) {
  return [...(spec.parent?.fields ?? []), ...spec.fields];
}

function classOf(value) {
  return Object.getPrototypeOf(value).constructor;
}
