/** One side of one delivery of a call: it sends and reads letters in order, although large ones take longer. */
import { messageOf, NodeFailure } from "../../support/errors.js";
import type { Letter } from "./protocol.js";
import type { Station } from "./station.js";

export interface Correspondent<In> {
  read(message: In): void;
  /** A letter has been lost. With `error`, the store would not take or give it. */
  broke(error?: unknown): void;
}

export class Exchange<Out, In> {
  readonly address: Pick<Letter, "job" | "delivery">;
  readonly peer: string;
  private readonly station: Station;
  private readonly kind: "report" | "order";
  private readonly owner: Correspondent<In>;
  private sent = 0;
  private received = 0;
  private isClosed = false;
  private sending: Promise<unknown> = Promise.resolve();
  private reading: Promise<unknown> = Promise.resolve();

  constructor(
    station: Station,
    kind: "report" | "order",
    { job, delivery, from }: Pick<Letter, "job" | "delivery" | "from">,
    owner: Correspondent<In>,
  ) {
    this.station = station;
    this.kind = kind;
    this.address = { job, delivery };
    this.peer = from;
    this.owner = owner;
  }

  private readonly fail = (error?: unknown): void => {
    if (!this.isClosed) this.owner.broke(error);
  };

  /** Throws if the message cannot travel. Otherwise resolves, once the broker has it or it has been lost. */
  send(message: Out): Promise<unknown> {
    if (this.isClosed) return Promise.resolve();
    const { station, kind, address } = this;
    const { parcel, stored } = station.parcels.wrap(message);
    const seq = this.sent++;
    const content = stored.then(
      () => ({ parcel }),
      (error) => ({ problem: messageOf(error) }),
    );
    // The next letter need only be written after this one, and does not wait for the broker to answer.
    const written = Promise.all([content, this.sending]).then(([part]) => ({
      posted: station.post(this.peer, { kind, ...address, seq, ...part }).catch(() => this.fail()),
    }));
    this.sending = written;
    return station.attend(written.then(({ posted }) => posted));
  }

  receive({ seq, parcel, problem }: Letter): void {
    const { station } = this;
    // A command that was cut off by a reconnection is sent twice.
    if (seq < this.received) return;
    const isNext = seq === this.received;
    if (isNext) this.received++;
    const opened = isNext && parcel ? station.parcels.open(parcel) : Promise.resolve();
    const discard = (): Promise<void> => station.parcels.discard(parcel);
    station.attend(opened.then(discard, discard));
    this.afterReading(async () => {
      const message = await opened;
      if (!isNext) this.fail();
      else if (problem !== undefined) this.fail(new NodeFailure("STORE_FAILED", problem));
      else if (!this.isClosed) this.owner.read(message as In);
    });
  }

  /** Calls `work` once the letters that have come so far have been read. */
  afterReading(work: () => unknown): void {
    this.reading = this.reading.then(() => this.isClosed || work()).catch(this.fail);
  }

  close(): void {
    this.isClosed = true;
  }
}
