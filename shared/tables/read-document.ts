import { parseJson } from "./json-syntax.js";
import { FileFault, readSource } from "./source.js";
import { decodeText } from "./text.js";

const MAX_LENGTH: number = 2 ** 20;

/**
 * Reads a JSON document that a person wrote, such as a study spec. It may have comments and trailing commas.
 * @throws SottoError with code "bad-file", naming the file, the line and the fix.
 */
export function readDocument(path: string): Promise<unknown> {
  return readSource(path, async (bytes) => {
    let text = "";
    for await (const chunk of decodeText(bytes, "Give a JSON file.")) {
      text += chunk;
      if (text.length > MAX_LENGTH) {
        throw new FileFault("it is over 1 MB, the limit for a spec. Check that this is the spec and not the data.");
      }
    }
    if (text.trim() === "") throw new FileFault("it is empty. Write a JSON object in it.");
    return parseJson(text.trimEnd());
  });
}
