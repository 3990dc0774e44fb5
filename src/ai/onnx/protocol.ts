/** The messages between the engine's process and a model's. */
import type { Tensor, TensorInput } from "./tensor.js";

/** The child's one argument, as JSON. */
export interface Setup {
  readonly file: string;
  /** The folder with `tokenizer.json`, for a model that reads text. */
  readonly tokenizer?: string;
  readonly maxLength?: number;
  /** Its results depend on the rest of the batch, so each text must run alone. */
  readonly isBatchSensitive: boolean;
  readonly threads?: number;
  readonly device?: string;
}

export type Pooling = "mean" | "cls";

export interface Jobs {
  load: { input: null; output: null };
  inputNames: { input: null; output: string[] };
  run: { input: Readonly<Record<string, TensorInput>>; output: Record<string, Tensor> };
  embed: {
    input: { readonly texts: readonly string[]; readonly pooling?: Pooling };
    output: { readonly data: Float32Array; readonly cols: number };
  };
  score: { input: { readonly query: string; readonly documents: readonly string[] }; output: Float64Array };
}

export type Request =
  | {
      [Kind in keyof Jobs]: { readonly id: number; readonly kind: Kind; readonly input: Jobs[Kind]["input"] };
    }[keyof Jobs]
  | { readonly id: number; readonly kind: "cancel" };

export interface Failure {
  readonly message: string;
  readonly isMissingPackage: boolean;
}

export interface Reply<Output = unknown> {
  readonly id: number;
  readonly output?: Output;
  readonly failure?: Failure;
}
