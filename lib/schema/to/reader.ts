// Compiles a model into the function that builds and checks a request's value.
import { HttpException, type Type } from '@nestjs/common';
import { below, type Fail } from '../../errors/input-errors.js';
import { Mistake } from '../../util/mistake.js';
import { isRecord } from '../../util/values.js';
import type { Models } from '../from/models.js';
import { isClassModel } from '../graph.js';
import type { ClassModel, Model, Plain, View } from '../model.js';
import { Walk } from '../runtime/walk.js';
import { ObjectReader, type Readers } from './object-reader.js';
import { standardReader } from './standard-reader.js';

/** Gives the checked value, or a promise of it. `path` is the field that holds it. */
export type Read = (value: unknown, path: string, fail: Fail) => unknown;

/** A model belongs to one app, and so does its reader. */
const compiled = new WeakMap<Model, ObjectReader>();

export function readerOf(model: Model, models: Models): Read {
  if (model.standard) return standardReader(model);
  const item = model.kind === 'list' ? model.item : model;
  if (item.standard) return listReader(standardReader(item));
  if (!isClassModel(item)) {
    return (value, path, fail) =>
      isRecord(value) ? value : fail(path, 'Expected an object', 'type');
  }
  const reader = new ClassReaders(models, item.origin.view).readerOf(item);
  return (value, path, fail) => {
    if (item !== model && !Array.isArray(value)) return fail(path, 'Expected a list', 'type');
    const walk = new Walk();
    if (path) walk.enter(path);
    let result: unknown;
    if (item === model) result = readOne(reader, value, walk);
    else {
      const all: unknown[] = (result = []);
      walk.each(value as unknown[], (each) => all.push(readOne(reader, each, walk)));
    }
    return walk.settle(() => {
      if (walk.failures.length > 0 || walk.thrown) walk.report(fail);
      // Where a condition skipped the rules, the handler gets nothing in place of what was not converted.
      walk.unbuilt?.forEach((names, object) =>
        names.forEach((name) => Reflect.deleteProperty(object, name)),
      );
      return result;
    });
  };
}

function readOne(reader: ObjectReader, plain: unknown, walk: Walk): object | undefined {
  if (!isRecord(plain)) return walk.fail('Expected an object', 'type');
  const { depth } = walk;
  let built: object;
  try {
    built = reader.build(plain, walk);
  } catch (error) {
    // Transforms run before any rule, so they meet values of every type.
    if (error instanceof HttpException || error instanceof Mistake) throw error;
    walk.backTo(depth);
    return walk.fail('A value has a type or form that could not be converted', 'transform');
  }
  reader.check(built as Plain, walk);
  return built;
}

/** A list of a class that stands for its static schema. */
function listReader(read: Read): Read {
  return async (value, path, fail) => {
    if (!Array.isArray(value)) return fail(path, 'Expected a list', 'type');
    const walk = new Walk();
    const all: unknown[] = [];
    for (let index = 0; index < value.length && !walk.isFull; index++) {
      all.push(
        await read(
          value[index],
          below(path, index),
          (at, message, type) => void walk.add([{ path: at, message, type }]),
        ),
      );
    }
    walk.report(fail);
    return all;
  };
}

class ClassReaders implements Readers {
  private readonly view: View;
  /** Those that are not compiled yet. A list, so that a long chain of classes needs no deep stack. */
  private readonly waiting: ObjectReader[] = [];

  constructor(
    private readonly models: Models,
    { groups, unknownFields }: View,
  ) {
    this.view = { direction: 'in', groups, unknownFields };
  }

  readerOf(model: Model): ObjectReader {
    const known = compiled.get(model);
    if (known) return known;
    if (!isClassModel(model)) {
      throw new Mistake(
        `${model.name} has a static schema, and is one of several classes of a field.`,
        'Use one schema for the whole body, as in @Body({ schema }).',
      );
    }
    const reader = new ObjectReader(model as ClassModel, this);
    compiled.set(model, reader);
    if (this.waiting.push(reader) > 1) return reader;
    try {
      for (const each of this.waiting) each.compile();
    } finally {
      this.waiting.length = 0;
    }
    return reader;
  }

  readerOfInstance(instance: object): ObjectReader | undefined {
    const type: Type | undefined = Object.getPrototypeOf(instance)?.constructor;
    if (typeof type !== 'function') return undefined;
    const model = this.models.ofClass(type, this.view);
    const usual = isClassModel(model) && model.origin.usual();
    return usual && usual.kind === 'object' && usual.fields.length > 0
      ? this.readerOf(model)
      : undefined;
  }
}
