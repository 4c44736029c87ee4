/** A value as the user wrote it. Scalars stay text whatever their source, so that all three sources read alike. */
export type RawValue = string | readonly RawValue[] | { readonly [key: string]: RawValue };

/** Reads one kind of value, or throws a `ValueError`. */
export interface ValueType<Value> {
  /** Stands for the value in help, such as `duration`. */
  readonly placeholder: string;
  /** A switch takes no value on the command line; the flag of a list may be repeated. */
  readonly form: "single" | "switch" | "list";
  /** `baseDir` is where a relative path starts: the config file's directory, or else the working directory. */
  parse(raw: RawValue, baseDir: string): Value;
}

/** A value that cannot be used. Whoever knows where it was written adds the place. */
export class ValueError extends Error {
  readonly remedy: string;
  /** Keys and indexes that lead to the fault inside a structured value. */
  readonly path: (string | number)[];

  constructor(message: string, remedy: string, path: (string | number)[] = []) {
    super(message);
    this.remedy = remedy;
    this.path = path;
  }
}

/** A default that is found at run time, and how help describes it. */
interface ComputedDefault<Value> {
  readonly description: string;
  compute(): Value;
}

interface Declaration<Value> {
  /** `buffer-size` is the flag `--buffer-size`, the variable `PROCTRAIL_BUFFER_SIZE` and the key `buffer-size`. */
  readonly name: string;
  readonly type: ValueType<Value>;
  /** Whole sentences, for `--help` and the manual. */
  readonly help: string;
  /** A letter for the short flag. */
  readonly short?: string;
}

export interface Option<Value> extends Declaration<Value> {
  readonly defaultDescription: string;
  defaultValue(): Value;
}

export type Options = Readonly<Record<string, Option<unknown>>>;

export type ValuesOf<Declared extends Options> = {
  readonly [Key in keyof Declared]: Declared[Key] extends Option<infer Value> ? Value : never;
};

/** Options that share a heading in help and a table in the manual. */
export interface OptionGroup {
  readonly title: string;
  readonly options: Options;
}

/** An option that always has a value. `default` is written as a user would write it; lists and switches need none. */
export function option<Value>(
  declaration: Declaration<Value> & { readonly default?: RawValue | ComputedDefault<NoInfer<Value>> },
): Option<Value> {
  const { type, default: fallback = type.form === "list" ? [] : "off" } = declaration;
  if (isComputed(fallback)) {
    return { ...declaration, defaultDescription: fallback.description, defaultValue: () => fallback.compute() };
  }
  const words = [fallback].flat().map((raw) => `\`${typeof raw === "string" ? raw : JSON.stringify(raw)}\``);
  return {
    ...declaration,
    defaultDescription: words.join(", ") || "none",
    defaultValue: () => type.parse(fallback, process.cwd()),
  };
}

/** An option that is null unless given. `unset` says what happens then. */
export function optional<Value>(declaration: Declaration<Value> & { readonly unset?: string }): Option<Value | null> {
  return { ...declaration, defaultDescription: declaration.unset ?? "off", defaultValue: () => null };
}

export function variableName(optionName: string): string {
  return `PROCTRAIL_${optionName.toUpperCase().replaceAll("-", "_")}`;
}

function isComputed<Value>(fallback: RawValue | ComputedDefault<Value>): fallback is ComputedDefault<Value> {
  return typeof (fallback as ComputedDefault<Value>).compute === "function";
}
