// The yardstick for a sealed host: Node ends TLS on both sides and copies the bytes, and reads none of them.
import { connect, createServer } from 'node:tls';

const { PORT, ONWARD_PORT, KEY: key, CERT: cert } = process.env;
createServer({ key, cert }, (client) => {
  const host = connect({ host: 'localhost', port: Number(ONWARD_PORT) });
  client.on('error', () => host.destroy()).pipe(host);
  host.on('error', () => client.destroy()).pipe(client);
}).listen(Number(PORT), '127.0.0.1', () => console.log('The pipe is ready'));
