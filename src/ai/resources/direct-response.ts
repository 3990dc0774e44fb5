/** A `Response` that makes a web stream only if its `body` is read. In Node, making one costs more than the request. */
import { builtinModule } from "../../support/peers.js";

/** How much may wait unread before the connection is paused. */
const HIGH_WATER = 65_536;
const decoder = /* @__PURE__ */ new TextDecoder();

type Bytes = ReadableStream<Uint8Array<ArrayBuffer>>;

/** Undoes one `Content-Encoding`. Some gateways send Brotli unasked, and Node 20's `DecompressionStream` lacks it. */
function decoded(stream: Bytes, coding: string): Bytes {
  if (coding === "br") {
    const { Duplex } = builtinModule<typeof import("node:stream")>("node:stream", "Brotli");
    const zlib = builtinModule<typeof import("node:zlib")>("node:zlib", "Brotli");
    return stream.pipeThrough(Duplex.toWeb(zlib.createBrotliDecompress()) as unknown as DecompressionStream);
  }
  const format = coding === "x-gzip" ? "gzip" : coding;
  return format === "gzip" || format === "deflate" ? stream.pipeThrough(new DecompressionStream(format)) : stream;
}

/** A body's bytes, between the connection and their one reader. */
export class Inflow {
  readonly #resume: () => void;
  readonly #cancel: (reason: unknown) => void;
  #chunks: Uint8Array[] = [];
  #size = 0;
  #limit = HIGH_WATER;
  #ending: { readonly failed: boolean; readonly error?: unknown } | undefined;
  #wake: (() => void) | undefined;

  constructor(resume: () => void, cancel: (reason: unknown) => void) {
    this.#resume = resume;
    this.#cancel = cancel;
  }

  /** Says whether there is room for more. */
  push(chunk: Uint8Array): boolean {
    this.#chunks.push(chunk);
    this.#size += chunk.length;
    this.#wake?.();
    return this.#size < this.#limit;
  }

  end(failed: boolean, error?: unknown): void {
    this.#ending ??= { failed, error };
    this.#wake?.();
  }

  #change(): Promise<void> {
    return new Promise((resolve) => {
      this.#wake = resolve;
    });
  }

  /** Copies them, since a chunk is a view of the connection's own buffer. */
  #take(): Uint8Array<ArrayBuffer> {
    const bytes = new Uint8Array(this.#size);
    let at = 0;
    for (const chunk of this.#chunks) {
      bytes.set(chunk, at);
      at += chunk.length;
    }
    this.#chunks = [];
    this.#size = 0;
    return bytes;
  }

  /** A connection whose body has ended may already serve another request, and is left alone. */
  #unpause(wasFull: boolean): void {
    if (wasFull && this.#ending === undefined) this.#resume();
  }

  async whole(): Promise<Uint8Array<ArrayBuffer>> {
    this.#limit = Infinity;
    this.#unpause(this.#size >= HIGH_WATER);
    while (this.#ending === undefined) await this.#change();
    if (this.#ending.failed) throw this.#ending.error;
    return this.#take();
  }

  stream(): Bytes {
    let isCancelled = false;
    const pull = async (controller: ReadableStreamDefaultController<Uint8Array<ArrayBuffer>>): Promise<void> => {
      while (this.#size === 0 && this.#ending === undefined) await this.#change();
      if (isCancelled) return;
      if (this.#size === 0) return this.#ending!.failed ? controller.error(this.#ending!.error) : controller.close();
      const bytes = this.#take();
      controller.enqueue(bytes);
      this.#unpause(bytes.length >= HIGH_WATER);
    };
    const cancel = (reason: unknown): void => {
      isCancelled = true;
      if (this.#ending === undefined) this.#cancel(reason);
    };
    return new ReadableStream({ pull, cancel }, { highWaterMark: 0 });
  }
}

/** The class is made on first use, since naming `Response` makes Node load its whole HTTP client. */
export function responseClass(): new (inflow: Inflow, url: string, init: ResponseInit) => Response {
  return class DirectResponse extends Response {
    readonly #inflow: Inflow;
    readonly #url: string;
    #standard: Response | undefined;
    #isTaken = false;

    constructor(inflow: Inflow, url: string, init: ResponseInit) {
      super(null, init);
      this.#inflow = inflow;
      this.#url = url;
    }

    get #codings(): string[] {
      return (
        this.headers
          .get("content-encoding")
          ?.toLowerCase()
          .split(/\s*,\s*/) ?? []
      );
    }

    /** Everything but reading plain text is left to an ordinary response. */
    get #rest(): Response {
      if (this.#isTaken) throw new TypeError("The body has already been read.");
      if (this.#standard === undefined) {
        const body = this.#codings.reduceRight(decoded, this.#inflow.stream());
        const { status, statusText, headers } = this;
        this.#standard = new Response(body, { status, statusText, headers });
      }
      return this.#standard;
    }

    override get url(): string {
      return this.#url;
    }

    override get body(): Response["body"] {
      return this.#isTaken ? null : this.#rest.body;
    }

    override get bodyUsed(): boolean {
      return this.#isTaken || this.#standard?.bodyUsed === true;
    }

    override async text(): Promise<string> {
      if (this.#isTaken || this.#standard !== undefined || this.#codings.length > 0) return this.#rest.text();
      this.#isTaken = true;
      return decoder.decode(await this.#inflow.whole());
    }

    override async json(): Promise<unknown> {
      return JSON.parse(await this.text());
    }

    override async arrayBuffer(): Promise<ArrayBuffer> {
      return this.#rest.arrayBuffer();
    }

    override async bytes(): Promise<Uint8Array<ArrayBuffer>> {
      return new Uint8Array(await this.arrayBuffer());
    }

    override async blob(): Promise<Blob> {
      return this.#rest.blob();
    }

    override async formData(): Promise<FormData> {
      return this.#rest.formData();
    }

    override clone(): Response {
      return this.#rest.clone();
    }
  };
}
