import { Hono } from 'hono';
import type { Door, Services } from '../door.ts';

export async function openOpsDoor(_services: Services): Promise<Door> {
  return { routes: new Hono().get('/healthz', (c) => c.text('ok')) };
}
