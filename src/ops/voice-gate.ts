/** Decides which windows are voice from their energies. It is the detector's only state, and serves both paths. */

/** One element for each window. */
export interface VoiceActivity {
  /** 1 for voice, and 0 otherwise. */
  voiced: Uint8Array;
  /** The mean square of the samples. In dB relative to full scale, it is `10 * Math.log10(energy)`. */
  energies: Float64Array;
}

export class VoiceGate {
  private readonly threshold: number;
  private readonly hangover: number;
  /** How many more quiet windows still count as voice. */
  private held = 0;

  /** `hangover` is a number of windows. */
  constructor({ thresholdDb, hangover }: { thresholdDb: number; hangover: number }) {
    this.threshold = 10 ** (thresholdDb / 10);
    this.hangover = hangover;
  }

  /** Takes the windows that follow those it has already seen, and fills `voiced`. */
  judge(energies: Float64Array, voiced: Uint8Array = new Uint8Array(energies.length)): VoiceActivity {
    const { threshold, hangover } = this;
    let { held } = this;
    for (let at = 0; at < energies.length; at++) {
      const loud = energies[at]! >= threshold;
      voiced[at] = loud || held > 0 ? 1 : 0;
      held = loud ? hangover : Math.max(0, held - 1);
    }
    this.held = held;
    return { voiced, energies };
  }
}
