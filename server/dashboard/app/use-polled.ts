import { useEffect, useState } from "preact/hooks";
import type { Api } from "./api.js";

const POLL_MS = 3000;

/** A list from the API, kept fresh. It is for what changes too seldom to be worth a place in the feed. */
export function usePolled<Item>(api: Api, path: string): readonly Item[] {
  const [items, setItems] = useState<readonly Item[]>([]);
  useEffect(() => {
    // An outage is announced by the feed's banner, so the last list just stays.
    const load = (): Promise<void> =>
      api
        .call("GET", path)
        .then((response) => response.json())
        .then(setItems, () => {});
    load();
    const timer = setInterval(load, POLL_MS);
    return () => clearInterval(timer);
  }, [api, path]);
  return items;
}

export function useConnectedSites(api: Api): string[] {
  return usePolled<{ name: string }>(api, "sites").map(({ name }) => name);
}
