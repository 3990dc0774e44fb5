/** A list box of any length, of which only the rows in view are elements. The selection follows the arrow keys. */
import { type Child, clamp, html, onKeys, setAttributes } from "./dom.js";

export interface ListOptions<Item> {
  readonly name: string;
  readonly label: string;
  readonly rowHeight: number;
  row(item: Item): Child[];
  onChoose(item: Item): void;
}

const SPARE_ROWS = 4;

export class VirtualList<Item> {
  readonly element: HTMLElement;
  private readonly rows = html("div", { role: "presentation" });
  private readonly options: ListOptions<Item>;
  private items: readonly Item[] = [];
  private chosen = -1;

  constructor(options: ListOptions<Item>) {
    this.options = options;
    this.element = html("div", { class: "list", role: "listbox", tabindex: 0, "aria-label": options.label }, this.rows);
    this.element.addEventListener("scroll", () => this.draw());
    // A row may be replaced between a press and its release, and then there is no click.
    this.rows.addEventListener("mousedown", ({ clientY, button }) => {
      if (button === 0) this.choose(Math.floor((clientY - this.rows.getBoundingClientRect().top) / options.rowHeight));
    });
    new ResizeObserver(() => this.draw()).observe(this.element);
    const page = (): number => Math.floor(this.element.clientHeight / options.rowHeight);
    onKeys(this.element, {
      ArrowDown: () => this.choose(this.chosen + 1),
      ArrowUp: () => this.choose(this.chosen - 1),
      PageDown: () => this.choose(this.chosen + page()),
      PageUp: () => this.choose(this.chosen - page()),
      Home: () => this.choose(0),
      End: () => this.choose(Infinity),
    });
  }

  show(items: readonly Item[], chosen: number, reveal = false): void {
    this.items = items;
    this.chosen = chosen;
    this.rows.style.height = `${items.length * this.options.rowHeight}px`;
    if (reveal) {
      const { element, options } = this;
      const top = chosen * options.rowHeight;
      element.scrollTop = clamp(element.scrollTop, top + options.rowHeight - element.clientHeight, top);
    }
    this.draw();
  }

  private choose(at: number): void {
    if (this.items.length === 0) return;
    this.show(this.items, clamp(at, 0, this.items.length - 1), true);
    this.options.onChoose(this.items[this.chosen]!);
  }

  private draw(): void {
    const { items, element, chosen } = this;
    const { rowHeight, name, row } = this.options;
    const first = Math.max(0, Math.floor(element.scrollTop / rowHeight) - SPARE_ROWS);
    const last = Math.min(items.length, first + Math.ceil(element.clientHeight / rowHeight) + 2 * SPARE_ROWS);
    const shown = Array.from({ length: Math.max(0, last - first) }, (_, at) => first + at);
    if (chosen >= 0 && !shown.includes(chosen)) shown.push(chosen);
    const rows = shown.map((at) => {
      const place = { "aria-posinset": at + 1, "aria-setsize": items.length, "aria-selected": at === chosen };
      const made = html("div", { role: "option", id: `${name}-${at}`, ...place }, ...row(items[at]!));
      Object.assign(made.style, { top: `${at * rowHeight}px`, height: `${rowHeight}px` });
      return made;
    });
    const old = this.rows.children;
    if (old.length !== rows.length || rows.some((made, at) => !made.isEqualNode(old[at]!)))
      this.rows.replaceChildren(...rows);
    setAttributes(element, { "aria-activedescendant": chosen < 0 ? undefined : `${name}-${chosen}` });
  }
}
