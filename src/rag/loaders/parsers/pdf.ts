/** Reads a PDF's text with PDF.js, a section to each page. */
import { label } from "../../outline.js";
import { loadPackage } from "../formats.js";
import type { Limits } from "../options.js";
import { Refusal } from "../problem.js";
import { ignoringStrayRejections } from "./pdf-rejections.js";
import { withModestStreams } from "./pdf-streams.js";
import { type Parsed, Writer } from "./writer.js";

type Unpdf = typeof import("unpdf");
type Pdf = Awaited<ReturnType<Unpdf["getDocumentProxy"]>>;
type Items = Awaited<ReturnType<Awaited<ReturnType<Pdf["getPage"]>>["getTextContent"]>>["items"];

/** Lines further apart than this many times their height are in different paragraphs. */
const PARAGRAPH_GAP = 1.7;
const LONGEST_TURN_MS = 20;

interface Place {
  readonly y: number;
  readonly height: number;
}

const isRaised = (last: Place, next: Place): boolean =>
  next.height < last.height * 0.9 && next.y - last.y > last.height * 0.2;

function pageText(items: Items): string {
  let text = "";
  let last: Place | undefined;
  let isAfterDigit = false;
  let hasEnded = false;
  for (const item of items) {
    if (!("str" in item)) continue;
    if (item.str.trim() !== "") {
      const next = { y: item.transform[5] as number, height: item.height };
      const drop = last === undefined ? 0 : Math.abs(last.y - next.y) / Math.max(last.height, next.height);
      if (hasEnded || drop > 1) text += drop > PARAGRAPH_GAP ? "\n\n" : "\n";
      // Otherwise ten to the sixth would read as 106.
      else if (isAfterDigit && last !== undefined && isRaised(last, next) && /^[-−+]?\d/.test(item.str)) text += "^";
      [last, hasEnded] = [next, false];
    }
    if (!hasEnded) text += item.str;
    if (item.str !== "") isAfterDigit = /\d$/.test(item.str);
    hasEnded ||= item.hasEOL;
  }
  return text.replaceAll("\0", "").trim();
}

async function readPages(pdf: Pdf, limits: Limits, signal: AbortSignal | undefined): Promise<Parsed> {
  const writer = new Writer(limits);
  const pages = pdf.numPages;
  let pagesWithoutText = 0;
  let turnEnds = Date.now() + LONGEST_TURN_MS;
  for (let number = 1; number <= pages; number++) {
    // PDF.js only ever waits on promises, which would keep timers and cancellation from running.
    if (Date.now() > turnEnds) {
      await new Promise((resolve) => setTimeout(resolve));
      turnEnds = Date.now() + LONGEST_TURN_MS;
    }
    signal?.throwIfAborted();
    const page = await pdf.getPage(number);
    const text = pageText((await page.getTextContent()).items);
    page.cleanup();
    if (text === "") pagesWithoutText++;
    else writer.page(number, text);
  }
  if (pagesWithoutText === pages) {
    throw new Refusal("scanned", "Its pages hold no text, as in a scan. Run it through OCR first.");
  }
  const { Title: given } = (await pdf.getMetadata()).info as { Title?: unknown };
  const title = typeof given === "string" ? label(given) : "";
  return writer.finish({ pages, ...(pagesWithoutText > 0 && { pagesWithoutText }), ...(title !== "" && { title }) });
}

async function readPdf(bytes: Uint8Array, limits: Limits, signal: AbortSignal | undefined): Promise<Parsed> {
  const { getDocumentProxy } = await loadPackage<Unpdf>("unpdf", "pdf");
  const data = await withModestStreams(bytes, limits.maxInflatedBytes);
  // At verbosity 0 it prints no warnings.
  const pdf = await getDocumentProxy(data, { isEvalSupported: false, verbosity: 0 }).catch((error) => {
    if ((error as Error).name !== "PasswordException") throw error;
    throw new Refusal("encrypted", "It is protected by a password. Save a copy without one.", error);
  });
  try {
    return await readPages(pdf, limits, signal);
  } finally {
    await pdf.destroy();
  }
}

export function parsePdf(bytes: Uint8Array, limits: Limits, signal: AbortSignal | undefined): Promise<Parsed> {
  return ignoringStrayRejections(() => readPdf(bytes, limits, signal));
}
