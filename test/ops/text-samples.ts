/** What the tests of the text ops share. */
import fc from "fast-check";
import { graph, type Op } from "millrace";
import { WASM_PATHS } from "../helpers.js";

export const ALL_PATHS = [
  ...WASM_PATHS,
  { path: "TypeScript", options: { compute: "ts" }, placement: "auto" },
] as const;

export function placed<Input, Output>(op: Op<Input, Output>, placement: "auto" | "pool") {
  return graph("placed", (input) => op(input as never, { placement }) as never) as unknown as Op<Input, Output>;
}

export const SCRIPTS = [
  "Die Straße führt über die Brücke zur Mühle. İstanbul'da ırmak ǅungla",
  "Вода падает на КОЛЕСО, и мельница работает.",
  "ΟΔΟΣ προς τον μύλο, οδός σοφός",
  "水车在河边转动，磨坊里很忙。\n水は流れる。カタカナとﾊﾝｶｸ、𠮷野家",
  "물레방아가 돌아간다 \u1112\u1161\u11ab",
  "تدور الطاحونةُ بالماء ١٢٣٤٥ הַטַּחֲנָה מסתובבת",
  "पानी से चक्की चलती है। น้ำไหลผ่านกังหัน",
  "cafe\u0301 café ﬁne Ｆｕｌｌ x² ½ Ⅻ ㎏ \ufa0e",
  "👩‍👩‍👧‍👦 🇳🇱 👍🏽 ❤️ 1️⃣ 𝐁𝐨𝐥𝐝 𐐀𐐨",
];

/** At least one of every kind of character that the splitters tell apart. */
const FRAGMENTS = [
  ..."aabestdmlrvAESTDMLRVZ0179   \n\n\r\t\v\f''/.,-_(\0\x1c\x7f",
  ..."\u0085\u00a0\u1680\u2003\u2028\u3000\ufeff\u200b\u200d\u180e",
  ..."éÉßſKǅʰªİıΣςσжЖ中あカ한ก่\u0301\u0323\u0903\u20dd\u1161\u1100٣²Ⅻ½ﬁ，’€😀𐐀𐐨𝟗𠮷\ufa0e\ufffd",
  ..."\ud800 \udc00 's 'S 't 're 'rE 'VE 'll 'Ll 'd 'M the The HTTP ing 123 \r\n internationalisation".split(" "),
];

export const trickyText = fc.string({ unit: fc.constantFrom(...FRAGMENTS), maxLength: 40, size: "max" });
