// The one description of a type. `from/` builds it, and `to/` consumes it. It records decisions, so
// that no consumer looks at a decorator again.
import type { Type } from '@nestjs/common';
import type { StandardSchema } from '../util/standard-schema.js';
import type { ScalarType } from './runtime/converters.js';
import type { FieldRules } from './runtime/field-rules.js';

export type Plain = Record<string, unknown>;

/** A JSON Schema, or some of its keywords. */
export type Schema = Record<string, unknown>;

export type Model =
  | ScalarModel
  | EnumModel
  | ListModel
  | MapModel
  | ObjectModel
  | UnionModel
  | TransformModel
  | FileModel
  | AnyModel
  | UnknownModel;

interface Node {
  /** Set if a document shows it as a component of this name. */
  readonly name?: string;
  /** Bounds, formats and prose, as JSON Schema spells them. */
  readonly keywords?: Schema;
  /** The keywords that hold schemas and that only a document needs, such as `not`. */
  readonly parts?: Readonly<Record<string, Model | ReadonlyMap<string, Model>>>;
  /** Values to try as examples, where the keywords do not say enough. */
  readonly samples?: () => unknown[];
  /** The schema that checks these values. The model then only says how to decode and show them. */
  readonly standard?: StandardSchema;
}

/** A check that a parameter's options ask for. `name` is the option, and the `type` of a failure. */
export interface Constraint {
  readonly name: string;
  readonly message: string;
  readonly holds: (value: never) => boolean;
}

interface Value extends Node {
  /** Whether the text has a fixed form: blank text is absent, and spaces around it are dropped. */
  readonly isFormal?: boolean;
  /** Whether text that does not convert is left for the checks to refuse. */
  readonly isLenient?: boolean;
  readonly constraints?: readonly Constraint[];
}

export interface ScalarModel extends Value {
  readonly kind: 'scalar';
  readonly type: ScalarType | 'bigint' | 'bytes' | 'null';
  /** Whether JSON carries it as text, which must be converted: a date or a bigint. */
  readonly needsConversion?: boolean;
}

export interface EnumModel extends Value {
  readonly kind: 'enum';
  /** Undefined if the values are of several types. */
  readonly type?: ScalarType;
  readonly values: readonly unknown[];
}

export interface ListModel extends Node {
  readonly kind: 'list';
  readonly item: Model;
  /** The first items, where each has a type of its own. */
  readonly tuple?: readonly Model[];
  /** Whether the declaration fits one item as well as a list, as `User[] | null` does. */
  readonly mayBeOne?: boolean;
  /** Whether a request may not send a list as an item. An annotation does not show `Point[][]`. */
  readonly isFlat?: boolean;
  /** Whether it is annotated as a `Set`, for which JSON has no form of its own. */
  readonly isSet?: boolean;
  /** Makes the `Set` or the subclass of `Array` that a handler gets. */
  readonly collect?: (items: unknown[]) => unknown;
}

/** An object with any keys. */
export interface MapModel extends Node {
  readonly kind: 'map';
  readonly value: Model;
  /** Whether the app holds it as a `Map`. */
  readonly isMap?: boolean;
}

export interface ObjectModel extends Node {
  readonly kind: 'object';
  /** Built at first use, so that a class can refer to itself. */
  readonly fields: readonly Field[];
  /** What the keys that no field has may hold. With `'refuse'`, there may be none. */
  readonly rest?: Model | 'refuse';
  readonly origin?: ClassOrigin;
}

export type ClassModel = ObjectModel & { readonly origin: ClassOrigin };

/** The class that an object was built from. */
export interface ClassOrigin {
  readonly type: Type;
  readonly view: View;
  /** The rules that are on the class itself, and not on a field. */
  readonly rules?: FieldRules;
  /** Whether any rule belongs to a group. */
  readonly hasGroups: boolean;
  /** The same class in the same direction, with no groups and no other option. */
  usual(): Model;
  /** The fields that Swagger knows, and whether its compiler plugin has described the class. */
  knownToSwagger(): { fields: ReadonlyMap<string, Schema | undefined>; isCompiled: boolean };
}

/** Which way a class's values travel, and which of its fields and rules count. */
export interface View {
  readonly direction: 'in' | 'out';
  readonly groups?: readonly string[];
  /** Every top-level field is optional, and gets no default. */
  readonly partial?: boolean;
  readonly unknownFields?: 'strip' | 'refuse';
  /** Whether the top-level fields are those of a query or a form. */
  readonly isText?: boolean;
}

export interface UnionModel extends Node {
  readonly kind: 'union';
  /** With `allOf`, a value is all of the members at once. */
  readonly keyword: 'oneOf' | 'anyOf' | 'allOf';
  readonly members: readonly Model[];
  /** The field that names the member, and its value for each member. */
  readonly tag?: {
    readonly key: string;
    readonly values: readonly unknown[];
    /** Whether the tag is only for choosing, and so no field of a request's instance. */
    readonly isDropped?: boolean;
  };
  /** The app's own choice, from the object that is being built and the one that it is built from. */
  readonly pick?: (built: object, source: object) => Model | undefined;
}

/** A value that passes through the app's `@Transform()`. `inner` is the declared type. */
export interface TransformModel extends Node {
  readonly kind: 'transform';
  readonly inner: Model;
  readonly apply: (value: unknown, holder: object) => unknown;
  /** Whether it also runs for a value that is absent. */
  readonly runsAlways: boolean;
}

export interface FileModel extends Node {
  readonly kind: 'file';
}

/** Declared to hold any value. */
export interface AnyModel extends Node {
  readonly kind: 'any';
}

/** We could not tell. */
export interface UnknownModel extends Node {
  readonly kind: 'unknown';
  /** Whether an object that has no declared field is sent whole. */
  readonly sendsWhole?: boolean;
  /** Whether a rule decides what passes, so that a request's text can be left to it. */
  readonly isChecked?: boolean;
}

/**
 * A problem to report at start-up. Under `strict`, `guess` and `untyped` are errors. Otherwise, an
 * untyped field gives a warning only when an object is sent in it.
 */
export interface Finding {
  readonly level: 'error' | 'guess' | 'untyped' | 'warning';
  readonly cause: string;
  readonly fix: string;
}

export interface Field {
  readonly name: string;
  /** The name on the wire. */
  readonly key: string;
  /** A second name that a request may use. */
  readonly alias?: string;
  readonly model: Model;
  /** What a document shows, where that is not `model`. */
  readonly shown?: Model;
  readonly isOptional: boolean;
  readonly isNullable?: boolean;
  /** Whether the annotation is a union or is missing, so that one value and a list both pass. */
  readonly isLoose?: boolean;
  /** Whether a request's items are objects whose own rules run. */
  readonly isNested?: boolean;
  readonly default?: unknown;
  readonly rules?: FieldRules;
  /** Its description, example and so on. Swagger's compiler plugin adds to them late. */
  readonly docs?: () => Schema;
  readonly isHidden?: boolean;
  /** What the class has under this name, if that is not a plain property. */
  readonly member?: 'getter' | 'setter' | 'method';
  /** Whether a request cannot set it. Its rules still run on its default. */
  readonly isExcluded?: boolean;
  /** Whether it has `@Type()`, under which a `@Transform()` gets a value that is already built. */
  readonly isTyped?: boolean;
  /** What `@Type()` makes of each item that is not an object of a declared class. */
  readonly cast?: (item: unknown, built: object, source: object) => unknown;
  /** Whether a function of the app's gets the object around this field. */
  readonly readsSiblings?: boolean;
  readonly findings?: readonly Finding[];
}

export const ANY: AnyModel = { kind: 'any' };
export const ANY_OBJECT: MapModel = { kind: 'map', value: ANY };
