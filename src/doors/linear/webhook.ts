import { createHmac, timingSafeEqual } from 'node:crypto';
import { Hono } from 'hono';
import { bodyLimit } from 'hono/body-limit';
import { z } from 'zod';
import { LIMITS } from '../../core/limits.ts';
import { mebibytes } from '../../util/text.ts';
import type { Services } from '../door.ts';
import { createArrivalLog } from './arrivals.ts';
import type { Connection } from './linear.ts';
import { readWebhook } from './read-webhook.ts';

export const EVENT_REQUEST = 'linear.event';

/** Linear's last retry comes after six hours, and may keep the first timestamp. The SDK's check allows a minute. */
const OLDEST_MS = 8 * 3_600_000;
const CLOCK_SKEW_MS = 5 * 60_000;

const envelopeSchema = z.object({ type: z.string(), organizationId: z.string(), webhookTimestamp: z.number() });

function isSigned(body: Buffer, signature: string, secret: string): boolean {
  const expected = createHmac('sha256', secret).update(body).digest();
  return /^[\da-f]{64}$/i.test(signature) && timingSafeEqual(expected, Buffer.from(signature, 'hex'));
}

export function webhookRoutes({ core, store, log }: Services, secret: string, connection: Connection): Hono {
  const noteArrival = createArrivalLog(core.db, log);
  const limit = bodyLimit({
    maxSize: LIMITS.bodyBytes,
    onError: (c) => c.text(`A request body has at most ${mebibytes(LIMITS.bodyBytes)}.`, 413),
  });
  return new Hono().post('/linear/webhook', limit, async (c) => {
    function refuse(status: 400 | 401 | 403, reason: string): Response {
      log.warn({ reason }, 'refused a Linear webhook');
      return c.text(reason, status);
    }

    const raw = Buffer.from(await c.req.arrayBuffer());
    const signature = c.req.header('linear-signature') ?? '';
    if (!isSigned(raw, signature, secret)) {
      if (signature) await noteArrival('unsigned');
      return refuse(401, 'The signature does not match. Check LINEAR_WEBHOOK_SECRET.');
    }
    try {
      const body: unknown = JSON.parse(raw.toString());
      const { type, organizationId, webhookTimestamp } = envelopeSchema.parse(body);
      const ageMs = Date.now() - webhookTimestamp;
      if (ageMs > OLDEST_MS || ageMs < -CLOCK_SKEW_MS) {
        return refuse(401, "The webhook is more than 8 hours old, or from the future. Check this machine's clock.");
      }
      // Until Linear has said which organisation is ours, the worker checks that.
      if (connection.known && connection.known.organizationId !== organizationId) {
        return refuse(403, 'This deployment serves another Linear organisation.');
      }
      for (const { key, lane, event } of readWebhook(type, body, connection.known?.botNames ?? [])) {
        await store({ kind: EVENT_REQUEST, dedupeKey: `linear:${key}`, lane, payload: { organizationId, event } });
      }
      await noteArrival('accepted');
      return c.text('OK');
    } catch (error) {
      if (error instanceof SyntaxError) return refuse(400, 'The body is not JSON.');
      if (!(error instanceof z.ZodError)) throw error;
      return refuse(
        400,
        `The body is not a Linear webhook: see ${error.issues[0]?.path.join('.') || 'its top level'}.`,
      );
    }
  });
}
