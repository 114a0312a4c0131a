import { gunzipSync } from 'node:zlib';
import { type Context, Hono } from 'hono';
import { openRepo } from './access.ts';
import { type Hub, refuse } from './model.ts';
import { gitOf, repoFolder } from './repos.ts';

const packet = (line: string): string => (line.length + 4).toString(16).padStart(4, '0') + line;

/** Git's smart HTTP protocol, answered by git itself. */
export function gitRoutes(hub: Hub): Hono {
  async function serve(c: Context, service: string | undefined, input?: Buffer): Promise<Response> {
    if (service !== 'git-upload-pack' && service !== 'git-receive-pack') refuse(404, 'Not Found');
    const { name } = openRepo(hub, c, 'contents', service === 'git-upload-pack' ? 'read' : 'write');
    const protocol = service === 'git-upload-pack' ? (c.req.header('git-protocol') ?? '') : '';
    const output = await gitOf(hub, name)(
      [service.slice(4), '--stateless-rpc', ...(input ? [] : ['--advertise-refs']), repoFolder(hub, name)],
      { input, env: { GIT_PROTOCOL: protocol } },
    );
    const greeting = input || protocol.includes('version=2') ? '' : `${packet(`# service=${service}\n`)}0000`;
    return c.body(Buffer.concat([Buffer.from(greeting), output]), 200, {
      'content-type': `application/x-${service}-${input ? 'result' : 'advertisement'}`,
    });
  }

  return new Hono()
    .get('/:owner/:repo/info/refs', (c) => serve(c, c.req.query('service')))
    .post('/:owner/:repo/:service', async (c) => {
      const body = Buffer.from(await c.req.arrayBuffer());
      return serve(c, c.req.param('service'), c.req.header('content-encoding') === 'gzip' ? gunzipSync(body) : body);
    });
}
