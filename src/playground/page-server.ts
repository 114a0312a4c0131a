import { readFile } from 'node:fs/promises';
import { createServer } from 'node:http';
import { getRequestListener } from '@hono/node-server';
import { Hono } from 'hono';
import { secureHeaders } from 'hono/secure-headers';
import { hashToken, newToken } from '../core/ids.ts';
import { closeServer, listen } from '../util/listen.ts';
import { packagePath } from '../util/package-path.ts';

const PAGE = `<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>ozbot playground</title>
<link rel="icon" href="data:,">
<link rel="stylesheet" href="/playground.css">
<script type="module" src="/playground.js"></script>
<div id="app"></div>
</html>`;

/** Serves the page, and `routes` for it. Anyone who reaches those can act as an admin, so they need the link's token. */
export async function startPageServer(port: number, routes: Hono): Promise<{ link: string; close(): Promise<void> }> {
  const token = newToken('play');
  const asset = (name: string): Promise<string> => readFile(packagePath('dist/pages', name), 'utf8');
  const app = new Hono()
    .use(secureHeaders({ contentSecurityPolicy: { defaultSrc: ["'self'"], imgSrc: ["'self'", 'data:'] } }))
    .get('/playground.js', async (c) =>
      c.body(await asset('playground.js'), 200, { 'content-type': 'text/javascript' }),
    )
    .get('/playground.css', async (c) => c.body(await asset('playground.css'), 200, { 'content-type': 'text/css' }))
    .use(async (c, next) => {
      if (hashToken(c.req.query('token') ?? '') === hashToken(token)) return next();
      return c.text('Open the whole link that the playground printed in the terminal. It changes at each start.', 401);
    })
    .get('/', (c) => c.html(PAGE))
    .route('/', routes)
    .onError((error, c) => c.json({ error: error.message }, 400));
  const server = createServer(getRequestListener(app.fetch, { overrideGlobalObjects: false }));
  const bound = await listen(server, port).catch(() => listen(server, 0));
  return { link: `http://127.0.0.1:${bound}/?token=${token}`, close: () => closeServer(server) };
}
