import iconv from "iconv-lite";
import { expect, test } from "vitest";
import { readDocument } from "../../shared/tables/read-document.js";
import { refusal, save } from "./files.js";

const spec = { id: "a // é\u00a0b", tau: [0.5, 0.9], value: { range: null } };
const text = JSON.stringify(spec, null, 2);

test.each([
  ["plain", text],
  ["a byte-order mark and Windows line ends", `\ufeff${text.replaceAll("\n", "\r\n")}`],
  ["UTF-16", iconv.encode(text, "utf-16")],
  ["Windows-1252", iconv.encode(text, "windows-1252")],
  ["comments and trailing commas", `// a 5" note\n${text.replace("0.9", "0.9, /* last */").replace("null", "null,")}`],
  ["indented with no-break spaces", text.replaceAll("  ", "\u00a0")],
])("reads %s", async (_, content) => {
  expect(await readDocument(save(content))).toEqual(spec);
});

test.each([
  [" \n", "file: it is empty."],
  ['{\n"a": 1\n"b": 2}', 'file, line 3: invalid JSON at "\\"b\\"". Add the comma that is missing before it.'],
  ["{\n'a': 1}", "file, line 2: invalid JSON at \"'a'\". Put names and text in straight double quotes"],
  ['{\n"a": 1\n', 'file, line 2: the JSON ends too early. Add the missing "}".'],
  ['{"a": {"a": 1},\n"a": 2}', 'file, line 2: the key "a" appears twice.'],
  ['{"a": NaN}', "file, line 1: JSON has no NaN."],
  ["{}\n{}", "file, line 2: invalid JSON at"],
  ["[".repeat(100_000), "nested more than 64 levels deep"],
  [`"${"x".repeat(2 ** 21)}"`, "file: it is over 1 MB"],
])("refuses case %#", async (content, message) => {
  expect(await refusal(readDocument(save(content)))).toContain(message);
});

test("__proto__ is a key like any other", async () => {
  const document = await readDocument(save('{"__proto__": {"epsilon": 99}}'));
  expect(Object.keys(document)).toEqual(["__proto__"]);
  expect(document.epsilon).toBeUndefined();
});
