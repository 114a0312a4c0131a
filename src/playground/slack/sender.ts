import { createHmac, randomUUID } from 'node:crypto';
import type { Server } from 'node:http';
import { type WebSocket, WebSocketServer } from 'ws';

export interface Envelope {
  type: 'slash_commands' | 'interactive' | 'events_api';
  payload: Record<string, unknown>;
}

/** `status` is 0 where no answer came in time. */
export interface Acknowledgement {
  status: number;
  body?: Record<string, unknown>;
}

export interface Sender {
  /** The bot's `/slack/events`. An open socket is used instead, as in Slack. */
  requestUrl: string;
  ackTimeoutMs: number;
  send(envelope: Envelope): Promise<Acknowledgement>;
  close(): void;
}

/** An envelope as the HTTP request that Slack would send. */
export function signedRequest(
  { type, payload }: Envelope,
  signingSecret: string,
  seconds = Math.floor(Date.now() / 1000),
): { method: 'POST'; headers: Record<string, string>; body: string } {
  const fields = type === 'interactive' ? { payload: JSON.stringify(payload) } : (payload as Record<string, string>);
  const body = type === 'events_api' ? JSON.stringify(payload) : new URLSearchParams(fields).toString();
  return {
    method: 'POST',
    body,
    headers: {
      'content-type': type === 'events_api' ? 'application/json' : 'application/x-www-form-urlencoded',
      'x-slack-request-timestamp': String(seconds),
      'x-slack-signature': `v0=${createHmac('sha256', signingSecret).update(`v0:${seconds}:${body}`).digest('hex')}`,
    },
  };
}

export function createSender(server: Server, credentials: { signingSecret: string; appToken: string }): Sender {
  const waiting = new Map<string, (ack: Acknowledgement) => void>();
  const sockets = new WebSocketServer({
    server,
    path: '/socket',
    verifyClient: ({ req }: { req: { url?: string } }) => Boolean(req.url?.includes(`ticket=${credentials.appToken}`)),
  });
  // The HTTP server's errors are repeated here, and are its listener's to handle.
  sockets.on('error', () => {});
  sockets.on('connection', (socket) => {
    socket.on('message', (data) => {
      const ack: { envelope_id: string; payload?: Record<string, unknown> } = JSON.parse(String(data));
      waiting.get(ack.envelope_id)?.({ status: 200, body: ack.payload });
    });
    socket.send(JSON.stringify({ type: 'hello' }));
  });

  function overSocket(socket: WebSocket, envelope: Envelope): Promise<Acknowledgement> {
    const id = randomUUID();
    return new Promise<Acknowledgement>((resolve) => {
      waiting.set(id, resolve);
      AbortSignal.timeout(sender.ackTimeoutMs).addEventListener('abort', () => resolve({ status: 0 }));
      socket.send(
        JSON.stringify({ envelope_id: id, ...envelope, accepts_response_payload: envelope.type !== 'events_api' }),
      );
    }).finally(() => waiting.delete(id));
  }

  async function overHttp(envelope: Envelope): Promise<Acknowledgement> {
    try {
      const signal = AbortSignal.timeout(sender.ackTimeoutMs);
      const response = await fetch(sender.requestUrl, {
        ...signedRequest(envelope, credentials.signingSecret),
        signal,
      });
      const text = await response.text();
      return { status: response.status, body: text.startsWith('{') ? JSON.parse(text) : text ? { text } : undefined };
    } catch {
      return { status: 0 };
    }
  }

  const sender: Sender = {
    requestUrl: '',
    ackTimeoutMs: 3000,
    send(envelope) {
      const [socket] = sockets.clients;
      return socket ? overSocket(socket, envelope) : overHttp(envelope);
    },
    close() {
      for (const socket of sockets.clients) socket.terminate();
      sockets.close();
    },
  };
  return sender;
}
