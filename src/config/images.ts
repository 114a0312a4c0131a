import { resolve } from 'node:path';
import { z } from 'zod';
import type { Env } from './env-file.ts';
import { duration, list, size } from './values.ts';

/** What environments are made of: their images, and the copies that are kept after setup. */
export interface ImageConfig {
  /** Of one image, unpacked. */
  maxBytes: number;
  /** Registries, as `HOST[:PORT]`, that may be reached over plain HTTP or unverified TLS. */
  insecureRegistries: string[];
  /** The variables by which skopeo finds the operator's credentials. */
  authEnv: Record<string, string>;
  /** How long new conversations start from what the setup commands left. 0 is never. */
  setupKeepMs: number;
}

export const imageSettings = z.object({
  OZ_IMAGE_SIZE: size.refine((bytes) => bytes > 0, 'must be more than 0, such as 10GB').prefault('10GB'),
  OZ_INSECURE_REGISTRIES: list(','),
  OZ_SETUP_KEEP: duration('24h', { minMs: 0, maxDays: 365 }),
});

const AUTH_PATHS = ['REGISTRY_AUTH_FILE', 'DOCKER_CONFIG', 'XDG_RUNTIME_DIR', 'XDG_CONFIG_HOME', 'HOME'];

export function readImages(values: z.infer<typeof imageSettings>, env: Env): ImageConfig {
  return {
    maxBytes: values.OZ_IMAGE_SIZE,
    insecureRegistries: values.OZ_INSECURE_REGISTRIES.map((host) => host.toLowerCase()),
    authEnv: Object.fromEntries(AUTH_PATHS.flatMap((name) => (env[name] ? [[name, resolve(env[name])]] : []))),
    setupKeepMs: values.OZ_SETUP_KEEP,
  };
}
