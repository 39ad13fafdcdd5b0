import type { JudgedFigure } from "../../simulations/reproduce/verdict.js";
import { formatNumber } from "./format.js";

/** Fixed, with the label last, since a line is printed before the next is known. */
const WIDTHS = [9, 9, 21, 7];

function formatLine(cells: readonly string[]): string {
  return cells.map((cell, column) => cell.padEnd(WIDTHS[column] ?? 0)).join("  ");
}

function formatBounds([low, high]: readonly [number, number]): string {
  if (!Number.isFinite(high)) return `at least ${formatNumber(low)}`;
  return Number.isFinite(low) ? `${formatNumber(low)} to ${formatNumber(high)}` : `at most ${formatNumber(high)}`;
}

export const FIGURE_HEADER: string = formatLine(["paper", "measured", "accepted", "verdict", "figure"]);

export function formatFigure({ label, paper, measured, accepted, verdict, remark }: JudgedFigure): string {
  return formatLine([
    formatNumber(paper),
    formatNumber(measured),
    accepted ? formatBounds(accepted) : "-",
    verdict === "fail" ? "FAIL" : (verdict ?? "-"),
    remark ? `${label} (${remark})` : label,
  ]);
}
