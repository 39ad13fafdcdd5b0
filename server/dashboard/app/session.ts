const KEY = "sotto-admin-token";

/** A browser may forbid storage. The login then lasts as long as the page. */
function withStorage<Result>(use: () => Result): Result | undefined {
  try {
    return use();
  } catch {
    return undefined;
  }
}

export function keptToken(): string | undefined {
  return withStorage(() => sessionStorage.getItem(KEY) ?? localStorage.getItem(KEY) ?? undefined);
}

/** @param stay Whether to keep it after the tab is closed. */
export function keepToken(token: string, stay: boolean): void {
  withStorage(() => (stay ? localStorage : sessionStorage).setItem(KEY, token));
}

export function forgetToken(): void {
  withStorage(() => {
    sessionStorage.removeItem(KEY);
    localStorage.removeItem(KEY);
  });
}

/** Logs in from a login address, and takes the secret out of the address bar. */
export function takeTokenFromAddress(): string | undefined {
  const token = new URLSearchParams(location.hash.slice(1)).get("token");
  if (!token) return undefined;
  history.replaceState(null, "", location.pathname);
  keepToken(token, false);
  return token;
}
