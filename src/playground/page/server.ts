import { useEffect, useState } from 'preact/hooks';

const token = new URLSearchParams(location.search).get('token') ?? '';

export function serverUrl(path: string): string {
  return `${path}?token=${encodeURIComponent(token)}`;
}

/** Shows a passing message at the foot of the page. */
function toast(text: string): void {
  dispatchEvent(new CustomEvent('toast', { detail: text }));
}

/** Gives the server's `result`. An error is shown to the user, and gives nothing. */
export async function post<T>(path: string, body: unknown): Promise<T | undefined> {
  try {
    const response = await fetch(serverUrl(path), { method: 'POST', body: JSON.stringify(body) });
    const answer: { result?: T; error?: string } = await response.json();
    if (answer.error) toast(answer.error);
    return answer.result;
  } catch {
    toast('The playground has stopped. Start it again, and open its new link.');
    return undefined;
  }
}

/** The latest value of a server-sent stream. */
export function useStream<T>(path: string): T | undefined {
  const [value, setValue] = useState<T>();
  useEffect(() => {
    const source = new EventSource(serverUrl(path));
    source.onmessage = (event: MessageEvent<string>) => setValue(JSON.parse(event.data));
    return () => source.close();
  }, [path]);
  return value;
}
