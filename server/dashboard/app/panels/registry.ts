import type { JSX } from "preact";
import { ActivityPanel } from "./activity.js";
import { AlertsPanel } from "./alerts.js";
import { CoveragePanel } from "./coverage.js";
import { EstimatePanel, TimePanel, WindowsPanel } from "./estimate.js";
import { FrequenciesPanel } from "./frequencies.js";
import type { PanelProps } from "./panel.js";
import { PrivacyPanel } from "./privacy.js";
import { QuantilesPanel } from "./quantiles.js";
import { CoefficientsPanel, RegionPanel } from "./regression.js";
import { SitesPanel } from "./sites.js";
import { StatusPanel } from "./status.js";

/** A panel that has nothing to say about a study returns null. */
type StudyPanel = (view: PanelProps) => JSX.Element | null;

export const MAIN_PANELS: readonly StudyPanel[] = [
  FrequenciesPanel,
  CoefficientsPanel,
  RegionPanel,
  WindowsPanel,
  EstimatePanel,
  QuantilesPanel,
  SitesPanel,
  TimePanel,
];

export const SIDE_PANELS: readonly StudyPanel[] = [
  AlertsPanel,
  CoveragePanel,
  StatusPanel,
  ActivityPanel,
  PrivacyPanel,
];
