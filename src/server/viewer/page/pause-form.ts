/** The form that answers a paused run. Questions that are left blank stay open. */
import { isPlain } from "../../../support/values.js";
import type { RunDetail, StoredRun } from "../protocol.js";
import { ask } from "./api.js";
import { button, type Child, html, setChildren } from "./dom.js";
import type { Snapshot } from "./feed.js";
import { block, count, parsed, pretty } from "./format.js";

type Question = StoredRun["interrupts"][number];
type Answers = Record<string, unknown>;

interface Field {
  readonly element: HTMLElement;
  /** Gives nothing if it is blank, and throws if it cannot be read. */
  read(): Answers | undefined;
}

/** As for `--answer`: what looks like JSON must be JSON, and anything else is text. */
function answerIn(text: string, id: string): unknown {
  if (!/^\s*([{["]|(true|false|null|-?(0|[1-9]\d*)(\.\d+)?([eE][+-]?\d+)?)\s*$)/.test(text)) return text;
  try {
    return JSON.parse(text);
  } catch (error) {
    throw new Error(`The answer to ${id} looks like JSON, but is not: ${(error as Error).message}`);
  }
}

function fieldFor({ id, value: json, isBreakpoint }: Question, send: (answers: () => Answers) => void): Field {
  const value = parsed(json);
  const frame = (title: Child[], ...children: Child[]): HTMLElement =>
    html("fieldset", {}, html("legend", {}, ...title, " ", html("bdi", { class: "muted" }, id)), ...children);
  const controls = (...children: Child[]): HTMLElement => html("div", { class: "controls" }, ...children);
  if (isBreakpoint) {
    const release = button("Continue", () => send(() => ({ [id]: true })), { class: "primary" });
    return { element: frame(["Breakpoint"], controls(release)), read: () => undefined };
  }
  if (isPlain(value) && typeof value.tool === "string" && "toolCallId" in value) {
    const reason = html("input", {
      "aria-label": "Reason for refusing",
      placeholder: "Reason for refusing (optional)",
    });
    // Enter here must not count as either choice.
    reason.addEventListener("keydown", (event) => event.key === "Enter" && event.preventDefault());
    const refusal = (): Answers => ({ [id]: { approved: false, ...(reason.value && { reason: reason.value }) } });
    const element = frame(
      ["Call the tool ", html("bdi", {}, value.tool), "?"],
      block("Arguments", pretty(value.arguments)),
      typeof value.problem === "string" && block("Problem", value.problem, "error"),
      controls(
        button("Approve", () => send(() => ({ [id]: true })), { class: "primary" }),
        button("Refuse", () => send(refusal)),
        reason,
      ),
    );
    return { element, read: () => undefined };
  }
  const text = html("textarea", { rows: 1, "aria-label": `Answer to ${id}`, placeholder: "JSON, or plain text" });
  return {
    element: frame([], block("Question", typeof value === "string" ? value : pretty(value)), controls(text)),
    read: () => (text.value.trim() === "" ? undefined : { [id]: answerIn(text.value, id) }),
  };
}

export class PauseForm {
  private readonly section: HTMLElement;
  private readonly onResumed: () => void;
  private readonly outcome = html("div", { role: "status" });
  /** By question, so that what was typed for one outlasts the answering of another. */
  private fields = new Map<string, Field>();
  private showing = "";
  private detail: RunDetail | undefined;
  private isSending = false;

  constructor(section: HTMLElement, onResumed: () => void) {
    this.section = section;
    this.onResumed = onResumed;
  }

  show({ detail, status }: Snapshot): void {
    const questions = detail.stored?.interrupts ?? [];
    const showing = JSON.stringify([detail.id, questions]);
    const hadFocus = this.section.contains(document.activeElement);
    this.detail = detail;
    this.section.hidden = status !== "paused";
    if (this.section.hidden && hadFocus) document.querySelector<HTMLElement>("[role=tree]")?.focus();
    if (this.section.hidden || showing === this.showing) return;
    this.showing = showing;
    // These questions may come before the reply to the last answer does.
    this.isSending = false;
    this.fields = new Map(
      questions.map((question) => {
        const key = JSON.stringify([detail.id, question]);
        return [key, this.fields.get(key) ?? fieldFor(question, (answers) => this.send(answers))];
      }),
    );
    const fields = [...this.fields.values()];
    const isTyped = fields.some(({ element }) => element.querySelector("textarea") !== null);
    const verb = detail.answering === "resumes" ? "Resume" : "Show the command";
    const form = html(
      "form",
      {},
      html("div", { class: "questions" }, ...fields.map(({ element }) => element)),
      (isTyped || fields.length === 0) && html("button", { class: "primary" }, verb),
    );
    form.addEventListener("submit", (event) => {
      event.preventDefault();
      void this.send(() => {
        const given = fields.flatMap((field) => Object.entries(field.read() ?? {}));
        if (given.length === 0 && fields.length > 0) throw new Error("Write an answer first.");
        return Object.fromEntries(given);
      });
    });
    const title = html(
      "h2",
      { tabindex: -1 },
      questions.length > 0 ? `Paused: ${count(questions.length, "question")}` : "Paused",
    );
    const lack = html(
      "p",
      { class: "note" },
      "Its questions are in its store. Give the viewer that too, to answer them.",
    );
    this.outcome.replaceChildren();
    setChildren(this.section, html("div", { class: "bar" }, title), detail.stored ? form : lack, this.outcome);
    if (hadFocus) title.focus();
  }

  private async send(read: () => Answers): Promise<void> {
    if (this.isSending) return;
    this.isSending = true;
    try {
      const answers = read();
      const body = Object.keys(answers).length > 0 ? { answers } : {};
      const { command } = await ask<{ command?: string }>("resume", { id: this.detail!.id }, body);
      setChildren(
        this.outcome,
        command !== undefined && block("Run this, with the graph's module or spec as FILE", command),
      );
      this.onResumed();
    } catch (error) {
      setChildren(this.outcome, block("Not resumed", (error as Error).message, "error"));
    } finally {
      this.isSending = false;
    }
  }
}
