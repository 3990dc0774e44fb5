/**
 * Admission for workerd, where a job that queued behind another request's would be started by that request and die
 * with it. Every job starts at once, and one that finds the arena full waits on a timer of its own.
 */
import { isExhaustion, type StartJob } from "./admission.js";
import type { Job } from "./job.js";

const RETRY_MS = 10;
/** A job whose request has ended never finishes, so waiting for the others must have an end. */
const MOST_TRIES = 500;

export class OpenAdmission {
  private readonly start: StartJob;
  readonly exclusive = false;
  private running = 0;

  constructor(start: StartJob) {
    this.start = start;
  }

  async submit(job: Job): Promise<unknown> {
    for (let tries = 1; !job.cancelled; tries++) {
      const alone = ++this.running === 1 && tries > 1;
      try {
        return await this.start(job, alone);
      } catch (error) {
        if (!isExhaustion(error) || alone || tries === MOST_TRIES) throw error;
      } finally {
        this.running--;
      }
      await new Promise((resolve) => setTimeout(resolve, RETRY_MS));
    }
    return undefined;
  }
}
