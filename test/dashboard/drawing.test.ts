import { expect, test } from "vitest";
import { pathsOf } from "../../server/dashboard/app/charts/band.js";
import { outlineOf } from "../../server/dashboard/app/charts/outline.js";
import { verticalSpan } from "../../server/dashboard/app/charts/scale.js";
import { PERCENT, PLAIN } from "../../server/dashboard/app/words.js";

const track = [
  [0, 100, 700, null, null],
  [1, 5000, 40, -120, 1500],
  [2, 10_000, 38, 34, 42],
  [3, 20_000, 37, 35, 40],
];

test("wide early bands and far thresholds do not set the scale, while the truth does", () => {
  const [low, high] = verticalSpan(track, [{ kind: "alert", value: 900 }], true);
  expect(low > 30 && low < 34 && high > 42 && high < 46).toBe(true);
  expect(verticalSpan(track, [{ kind: "truth", value: 90 }], true)[1]).toBeGreaterThan(90);
});

test("a stretch with an open end is not drawn as bounded", () => {
  const same = (value) => value;
  const { bounded, open } = pathsOf({ over: "reports", track }, same, same);
  expect(open).toMatch(/^M100,[^M]*$/);
  expect(bounded).toMatch(/^M5000,1500L10000,42L10000,34L5000,-120ZM10000,/);
});

test("the ellipse is the edge of the region's shadow on the chosen pair", () => {
  const shape = [
    [4, 0.5, -3],
    [0.5, 1, 0],
    [-3, 0, 9],
  ];
  for (const [x, y] of outlineOf({ centre: [1, 2, 3], shape }, [2, 0]))
    expect((4 * (x - 3) ** 2 + 6 * (x - 3) * (y - 1) + 9 * (y - 1) ** 2) / 27).toBeCloseTo(1, 10);
});

test("intervals are rounded outwards", () => {
  expect(PLAIN.interval([32.38, 39.11])).toBe("32.3 to 39.2");
  expect(PLAIN.interval([-0.00611, 0.01331])).toBe("−0.007 to 0.014");
  expect(PLAIN.interval([0.3, 0.7])).toBe("0.30 to 0.70");
  expect(PLAIN.interval([null, 51_234.5])).toBe("−∞ to 51,240");
  expect(PLAIN.interval([0, 0])).toBe("0 to 0");
  expect(PERCENT.interval([0.8775, 0.9043])).toBe("87.7% to 90.5%");
});
