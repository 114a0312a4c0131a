// Reads MCP servers from stdin, greets each, and prints how that went. Most agents pass over a broken server in silence.
import { spawn } from 'node:child_process';
import { createInterface } from 'node:readline';
import { text } from 'node:stream/consumers';
import type { McpServer } from '../../../db/stored.ts';
import { codeOf, messageOf } from '../../../util/errors.ts';
import { findProgram } from '../../../util/find-program.ts';

/** A server that works has the path of its `program`, or the `transport` that it speaks. */
export interface McpCheck {
  problem?: string;
  program?: string;
  /** Some agents start a server with few of their own variables, and these are how it gets through the gateway. */
  inherited?: Record<string, string>;
  transport?: 'http' | 'sse';
}

export interface McpChecking {
  servers: McpServer[];
  patienceMs: number;
}

const HELLO = JSON.stringify({
  jsonrpc: '2.0',
  id: 1,
  method: 'initialize',
  params: { protocolVersion: '2025-06-18', capabilities: {}, clientInfo: { name: 'ozbot', version: '1' } },
});
const INHERITED = Object.fromEntries(
  Object.entries(process.env).flatMap(([name, value]) =>
    value && /^(\w+_(CA_CERTS|CA_BUNDLE|CAINFO|CAFILE)|SSL_CERT_\w+|(HTTPS?|ALL|NO)_PROXY)$/i.test(name)
      ? [[name, value]]
      : [],
  ),
);
/** More than the worker shows, which redacts before it cuts. */
const KEPT_CHARACTERS = 200_000;

function greetProgram(
  { command, args, env }: Extract<McpServer, { command: string }>,
  signal: AbortSignal,
): Promise<McpCheck> {
  const program = findProgram(command, env.PATH);
  if (!program) return Promise.resolve({ problem: `there is no program ${command} in the sandbox` });
  const child = spawn(program, args, { env: { ...process.env, ...env }, signal, killSignal: 'SIGKILL' });
  let said = '';
  child.stderr.setEncoding('utf8').on('data', (chunk: string) => {
    said = (said + chunk).slice(-KEPT_CHARACTERS);
  });
  child.stdin.on('error', () => {}).write(`${HELLO}\n`);
  return new Promise<McpCheck>((resolve, reject) => {
    child.on('error', reject);
    child.on('close', (code, by) => resolve({ problem: `it ended with ${by ?? `exit code ${code}`}\n${said}` }));
    createInterface({ input: child.stdout }).on('line', (line) => {
      // An error is an answer too: the agent may speak another version of the protocol.
      if (/"id":\s*1\b/.test(line) && /"(result|error)"/.test(line)) resolve({ program, inherited: INHERITED });
    });
  }).finally(() => child.kill());
}

async function greetAddress(
  { url, headers }: Extract<McpServer, { url: string }>,
  signal: AbortSignal,
): Promise<McpCheck> {
  const accept = 'application/json, text/event-stream';
  const sent = { accept, 'content-type': 'application/json', ...headers };
  const reply = await fetch(url, { method: 'POST', headers: sent, body: HELLO, signal });
  if (reply.ok && /json|event-stream/.test(reply.headers.get('content-type') ?? '')) {
    const session = reply.headers.get('mcp-session-id');
    if (session)
      await fetch(url, { method: 'DELETE', headers: { ...sent, 'mcp-session-id': session }, signal }).catch(() => {});
    return { transport: 'http' };
  }
  if ([400, 404, 405].includes(reply.status)) {
    const older = await fetch(url, { headers: { ...headers, accept: 'text/event-stream' }, signal });
    if (older.ok && older.headers.get('content-type')?.includes('event-stream')) return { transport: 'sse' };
  }
  return {
    problem: reply.ok
      ? 'its address does not speak MCP'
      : `it answered ${reply.status}\n${(await reply.text()).slice(0, KEPT_CHARACTERS)}`,
  };
}

async function check(server: McpServer, patienceMs: number): Promise<McpCheck> {
  const signal = AbortSignal.timeout(patienceMs);
  try {
    return await ('url' in server ? greetAddress(server, signal) : greetProgram(server, signal));
  } catch (error) {
    if (signal.aborted) return { problem: `it did not answer within ${Math.round(patienceMs / 1000)}s` };
    const cause = (error instanceof Error && error.cause) || error;
    return { problem: `it could not be reached (${codeOf(cause) ?? messageOf(cause)})` };
  }
}

/** Node's `fetch` reads no proxy variable, and those may be the only way to the gateway. */
async function useProxyVariables(): Promise<void> {
  const { EnvHttpProxyAgent, setGlobalDispatcher } = await import('undici');
  setGlobalDispatcher(new EnvHttpProxyAgent({ proxyTunnel: false }));
}

const { servers, patienceMs }: McpChecking = JSON.parse(await text(process.stdin));
// A proxy's address that can't be read leaves the direct way.
if (servers.some((server) => 'url' in server)) await useProxyVariables().catch(() => {});
const checks = await Promise.all(servers.map((server) => check(server, patienceMs)));
process.stdout.write(JSON.stringify(checks), () => process.exit());
