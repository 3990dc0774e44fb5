/** Reads YAML as PyYAML does, except that a date stays a string. */
import { parse, type ScalarTag, type Tags } from "#yaml";
import { copy } from "../../support/values.js";

/** PyYAML's version 1.1 has no `y` or `n`, no `09`, and needs a point and a signed exponent in `1.0e+3`. */
const STRINGS = /^(?:[yYnN]|[-+]?0[0-7_]*[89][\d_]*|[-+]?[\d_]*[eE].*|.*[\d.][eE]\d+|[-+]\.\d.*|[-+]?\._*)$/;

function narrow(tags: Tags): Tags {
  return (tags as ScalarTag[])
    .filter(({ tag }) => !/:(timestamp|binary|set|omap|pairs)$/.test(tag))
    .map((tag) =>
      tag.test && /:(bool|int|float)$/.test(tag.tag) && tag.format !== "HEX"
        ? { ...tag, test: new RegExp(`^(?!${STRINGS.source})${tag.test.source}`) }
        : tag,
    );
}

export function readYaml(text: string): unknown {
  const options = { version: "1.1", customTags: narrow, uniqueKeys: false, logLevel: "error" } as const;
  // Copying refuses an alias that contains itself.
  return copy(parse(text, options));
}
