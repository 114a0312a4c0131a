import { createServer, request as forward } from 'node:http';
import { closeServer, listen } from '../../src/util/listen.ts';
import { pick } from './random.ts';

const FAULTS = ['429', '500', 'silence', 'lost answer'];

/** Stands before a stand-in, and spoils the share `rate` of its calls. A lost answer's call is still carried out. */
export async function startFlakyProxy(target, random) {
  const proxy = { rate: 0, spoiled: 0, url: '', close: () => closeServer(server) };
  const server = createServer((request, response) => {
    const fault = random() < proxy.rate ? pick(random, FAULTS) : undefined;
    if (fault) proxy.spoiled++;
    if (fault === 'silence') return;
    if (fault === '429' || fault === '500') return response.writeHead(Number(fault), { 'retry-after': '1' }).end();
    const onward = forward(
      new URL(request.url, target),
      { method: request.method, headers: request.headers },
      (answer) => {
        if (!fault) return answer.pipe(response.writeHead(answer.statusCode, answer.headers));
        answer.resume();
        response.destroy();
      },
    );
    request.pipe(onward.on('error', () => response.destroy()));
  });
  proxy.url = `http://127.0.0.1:${await listen(server, 0)}`;
  return proxy;
}
