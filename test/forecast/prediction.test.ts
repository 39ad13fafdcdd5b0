import { expect, test } from "vitest";
import { predict } from "../../server/inference/prediction.js";
import { parseStudySpec } from "../../shared/studies/spec.js";
import { delaySpec } from "../support/server.js";

const model = {
  id: "model",
  epsilon: 1,
  value: { field: "y", range: [0, 1] },
  covariates: [
    { field: "size", range: [0, 10] },
    { field: "plan", categories: ["free", "pro"] },
  ],
};
const median = parseStudySpec({ ...model, kind: "quantile-regression", tau: 0.5 });
const centre = [1, 2, -3];
const ellipsoid = (factor) => ({
  centre,
  shape: [
    [4, -1, 0],
    [-1, 1, 0],
    [0, 0, 5],
  ].map((row) => row.map((entry) => factor * entry)),
});
const findings = {
  estimates: centre.map((value) => ({ value })),
  regions: { interval: ellipsoid(1), live: ellipsoid(4), joint: null },
};

test("a prediction and a contrast follow the coefficients' covariance", () => {
  const at = { size: 2, plan: "pro" };
  expect(predict(median, findings, { at })).toEqual({ name: "p50", value: 2, interval: [-1, 5], live: [-4, 8] });
  expect(predict(median, findings, { at: { size: "0", plan: "free" } })).toMatchObject({ value: 1, interval: [-1, 3] });
  const contrast = { intercept: 1, "plan=pro": -1 };
  expect(predict(median, findings, { contrast })).toMatchObject({ name: "contrast", value: 4, interval: [1, 7] });

  const logistic = parseStudySpec({ ...model, kind: "regression", loss: "logistic" });
  const { name, value, interval } = predict(logistic, findings, { at });
  expect([name, ...[value, ...interval].map((chance) => chance.toFixed(4))]).toEqual([
    "probability",
    "0.8808",
    "0.2689",
    "0.9933",
  ]);
  expect(predict(logistic, findings, { contrast }).value).toBe(4);
});

test.each([
  [{ at: { siez: 1, plan: "pro" } }, 'Did you mean "size"?'],
  [{ at: { size: 1 } }, 'Give a value for "plan"'],
  [{ at: { size: 11, plan: "pro" } }, "from 0 to 10"],
  [{ at: { size: "", plan: "pro" } }, "must be a number"],
  [{ at: { size: 1, plan: "Pro" } }, 'no category "Pro". Did you mean "pro"?'],
  [JSON.parse('{ "contrast": { "__proto__": 1 } }'), 'no coefficient "__proto__"'],
  [{ contrast: { size: null } }, "must be a number"],
  [{ contrast: {} }, "other than 0"],
  [{ at: {}, contrast: {} }, "Give either"],
  [undefined, "Give either"],
])("%j is refused with its cause", (request, message) => {
  expect(() => predict(median, findings, request)).toThrow(message);
});

test("only a regression predicts", () => {
  expect(() => predict(delaySpec(), findings, { at: {} })).toThrow("is a quantile study");
});
