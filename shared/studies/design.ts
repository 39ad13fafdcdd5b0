// How covariates become the vector x = (1, W) of a regression, with every W in [−1, 1]. Devices use this too.

export type Covariate =
  | { readonly field: string; readonly range: readonly [number, number]; readonly categories?: undefined }
  | { readonly field: string; readonly categories: readonly string[]; readonly range?: undefined };

export const MAX_COEFFICIENTS: number = 16;

/** One W: (value − middle) / halfWidth. For a category the value is 1 or 0, so W is 1 or −1. */
export interface DesignColumn {
  readonly name: string;
  readonly field: string;
  readonly category?: string;
  readonly middle: number;
  readonly halfWidth: number;
}

export function designColumns(covariates: readonly Covariate[]): DesignColumn[] {
  return covariates.flatMap(({ field, range, categories = [] }): DesignColumn[] =>
    range
      ? [{ name: field, field, middle: (range[0] + range[1]) / 2, halfWidth: (range[1] - range[0]) / 2 }]
      : categories
          .slice(1)
          .map((category) => ({ name: `${field}=${category}`, field, category, middle: 0.5, halfWidth: 0.5 })),
  );
}

export function coefficientNames(covariates: readonly Covariate[]): string[] {
  return ["intercept", ...designColumns(covariates).map(({ name }) => name)];
}

/** Row j turns coefficients of x = (1, W) into the j-th coefficient in the user's units. */
export function toUserUnits(covariates: readonly Covariate[]): number[][] {
  const columns = designColumns(covariates);
  const intercept = [1, ...columns.map(({ middle, halfWidth }) => -middle / halfWidth)];
  const slopes = columns.map(({ halfWidth }, own) => [
    0,
    ...columns.map((_, other) => (other === own ? 1 / halfWidth : 0)),
  ]);
  return [intercept, ...slopes];
}
