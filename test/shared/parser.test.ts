import fc from "fast-check";
import { Packr } from "msgpackr";
import { expect, test } from "vitest";
import { parser } from "../../shared/wire/parser.js";
import { isPlainData } from "../../shared/wire/plain-data.js";

const packr = new Packr({ useRecords: false });

function decode(frame) {
  const packets = [];
  const decoder = new parser.Decoder();
  decoder.on("decoded", (packet) => packets.push(packet));
  decoder.add(frame);
  return packets;
}

test("a packet is one frame, and survives the trip", () => {
  const packet = {
    type: 2,
    nsp: "/",
    id: 7,
    data: ["report", { values: [0, 1, 70_000], threshold: -0.25, name: "ε" }],
  };
  const frames = new parser.Encoder().encode(packet);
  expect(frames).toHaveLength(1);
  expect(decode(frames[0])).toEqual([packet]);
  expect(decode(Uint8Array.from(frames[0]).buffer)).toEqual([packet]);
});

test("any JSON value is plain data, and no cut-off or padded copy of it is", () => {
  const property = fc.property(fc.jsonValue({ maxDepth: 5 }), fc.nat(), (value, cut) => {
    const bytes = packr.pack(value);
    expect(isPlainData(bytes)).toBe(true);
    expect(isPlainData(bytes.subarray(0, cut % bytes.length))).toBe(false);
    expect(isPlainData(Buffer.concat([bytes, Buffer.of(0)]))).toBe(false);
  });
  fc.assert(property, { seed: 1, numRuns: 500 });
});

test.each([
  ["text", "2[]"],
  ["an extension type", packr.pack([2, "/", null, ["ask", new Date()]])],
  ["a record definition", new Packr({ useRecords: true }).pack([2, "/", null, ["ask", { study: "a" }]])],
  ["deep nesting", Buffer.concat([Buffer.alloc(100_000, 0x91), Buffer.of(0)])],
  ["a length beyond the frame", Buffer.of(0xdd, 0xff, 0xff, 0xff, 0xff)],
  ["an event without a name", packr.pack([2, "/", null, [{ toString: 1 }]])],
  ["a reserved event", packr.pack([2, "/", null, ["disconnect"]])],
  ["an unknown type", packr.pack([9, "/", null, null])],
])("refuses %s", (_, frame) => {
  expect(() => decode(frame)).toThrow(/packet/);
});
