import { type Env, loadEnv } from '../../config/env-file.ts';
import { SetupError } from '../../util/errors.ts';

export interface Connection {
  /** Ends in /api/v1. */
  baseUrl: string;
  key: string;
}

/** A run has both settings, and the `.env` of the repo that it works in is none of our business. */
function readSettings(): Env {
  return process.env.OZ_API_KEY && process.env.OZ_API_BASE_URL ? process.env : loadEnv();
}

/** Without a base URL it is the server that the same settings would start. */
export function readConnection(env: Env = readSettings()): Connection {
  const key = env.OZ_API_KEY?.trim();
  if (!key) throw new SetupError('Set OZ_API_KEY. `/oz key create` in Slack or `ozbot admin key create` makes a key.');
  if (!/^[!-~]+$/.test(key)) throw new SetupError('OZ_API_KEY holds characters that no key has. Copy it again.');
  const given = (env.OZ_API_BASE_URL ?? env.OZ_PUBLIC_URL ?? `http://127.0.0.1:${env.PORT ?? 3000}`).trim();
  if (!/^https?:\/\/[^?#@]+$/i.test(given) || !URL.canParse(given)) {
    throw new SetupError("Set OZ_API_BASE_URL to the server's address, such as https://oz.example.com.");
  }
  // Any cloned repo can bring a `.env`, and must not get to say where a key from the environment is sent.
  const isOwn = [process.env.OZ_API_BASE_URL, process.env.OZ_PUBLIC_URL].some((url) => url?.trim() === given);
  if (process.env.OZ_API_KEY && !isOwn && !['127.0.0.1', 'localhost', '[::1]'].includes(new URL(given).hostname)) {
    throw new SetupError(
      `OZ_API_KEY is in the environment, and only this folder's .env names ${given}. To send the key there, set OZ_API_BASE_URL in the environment too.`,
    );
  }
  return { key, baseUrl: `${given.replace(/\/+$/, '').replace(/\/api\/v1$/, '')}/api/v1` };
}
