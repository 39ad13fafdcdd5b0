import { useEffect, useState } from "preact/hooks";
import type { Topic } from "../messages.js";

export const LIST_LINK: string = "#/";
export const CREATE_LINK: string = "#/new";

export interface Route {
  readonly creating: boolean;
  readonly topic: Topic;
}

export function studyLink(study: string, estimate?: string): string {
  return `#/studies/${study}${estimate === undefined ? "" : `?${new URLSearchParams({ estimate })}`}`;
}

function routeOf(hash: string): Route {
  const [, study, query] = /^#\/studies\/([\w.-]{1,64})(?:\?(.*))?$/.exec(hash) ?? [];
  return {
    creating: hash === CREATE_LINK,
    topic: { study, estimate: new URLSearchParams(query).get("estimate") ?? undefined },
  };
}

export function useRoute(): Route {
  const [hash, setHash] = useState(location.hash);
  useEffect(() => {
    const onChange = (): void => setHash(location.hash);
    addEventListener("hashchange", onChange);
    onChange();
    return () => removeEventListener("hashchange", onChange);
  }, []);
  return routeOf(hash);
}
