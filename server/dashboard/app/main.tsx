import { type JSX, render } from "preact";
import { useEffect, useState } from "preact/hooks";
import { Login } from "./login.js";
import { forgetToken, keepToken, keptToken, takeTokenFromAddress } from "./session.js";
import { Shell } from "./shell.js";

function App(): JSX.Element {
  const [token, setToken] = useState(() => takeTokenFromAddress() ?? keptToken());
  const [wasRejected, setRejected] = useState(false);
  useEffect(() => {
    // Pasting a login address into an open dashboard changes only the fragment.
    const onAddress = (): void => {
      const given = takeTokenFromAddress();
      if (given) setToken(given);
    };
    addEventListener("hashchange", onAddress);
    return () => removeEventListener("hashchange", onAddress);
  }, []);

  const logIn = (given: string, stay: boolean): void => {
    keepToken(given, stay);
    setToken(given);
  };
  const logOut = (rejected: boolean): void => {
    forgetToken();
    setRejected(rejected);
    setToken(undefined);
  };
  if (token === undefined) return <Login wasRejected={wasRejected} onLogin={logIn} />;
  return <Shell key={token} token={token} onLogout={logOut} />;
}

render(<App />, document.getElementById("app") as HTMLElement);
