/** What a run's journal held when it was opened, looked up by place. */
import { obtain } from "../support/maps.js";
import { isTopStep, type Kind, type Loaded, type Place, placeKey, type Question } from "./entries.js";

type Listed = "item" | "step" | "cut";

export class Recall {
  /** The steps of the run's own state graph, after those of its thread. */
  readonly topSteps: Loaded<"step">[] = [];
  readonly scratch: Loaded<"scratch">[] = [];
  /** The answers so far, by interrupt id. */
  readonly answers = new Map<string, unknown>();
  /** What the run last paused on. */
  questions: readonly Question[] = [];
  /** Whether the state has been updated since, so that they might be put differently now. */
  questionsAreStale = false;
  hasCuts = false;
  /** The record with which the run last failed or was cancelled. */
  lastFailure = -Infinity;
  private readonly facts = new Map<string, Loaded>();
  private readonly lists = new Map<string, Loaded[]>();

  /** Entries before `first` are of earlier runs. */
  constructor(entries: readonly Loaded[], first: number) {
    for (const stored of entries) {
      if (isTopStep(stored)) {
        this.topSteps.push(stored);
        this.questionsAreStale = true;
        if (!stored.value.amends) this.questions = [];
      } else if (stored.seq >= first) this.add(stored);
    }
  }

  add(stored: Loaded): void {
    const { kind } = stored;
    const key = `${kind} ${placeKey(stored)}`;
    if (kind === "scratch") this.scratch.push(stored);
    else if (kind === "item" || kind === "step" || kind === "cut") obtain(this.lists, key, () => []).push(stored);
    else this.facts.set(kind === "once" || kind === "answer" ? JSON.stringify(stored.key) + key : key, stored);
    if (kind === "ending" && stored.value.error !== undefined) this.lastFailure = stored.seq;
    if (kind === "cut") this.hasCuts = true;
    if (kind === "answer") this.answers.set(stored.value.id, stored.value.answer);
    if (kind === "ending" && stored.value.error === undefined) {
      this.questions = stored.value.questions ?? [];
      this.questionsAreStale = false;
    }
  }

  /** The last such entry. */
  fact<K extends Exclude<Kind, Listed>>(kind: K, place: Place, key?: string): Loaded<K> | undefined {
    if (this.facts.size === 0) return undefined;
    return this.facts.get(`${JSON.stringify(key) ?? ""}${kind} ${placeKey(place)}`) as Loaded<K> | undefined;
  }

  list<K extends Listed>(kind: K, place: Place): Loaded<K>[] {
    return ((this.lists.size === 0 ? undefined : this.lists.get(`${kind} ${placeKey(place)}`)) ?? []) as Loaded<K>[];
  }

  get unanswered(): Question[] {
    return this.questions.filter((question) => !this.fact("answer", question, question.key));
  }
}
