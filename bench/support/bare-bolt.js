// The yardstick: Bolt checks the signature and acknowledges, and nothing is stored.
import { App } from '@slack/bolt';

const app = new App({
  signingSecret: process.env.SLACK_SIGNING_SECRET,
  authorize: async () => ({ botToken: 'xoxb-0' }),
  convoStore: false,
});
app.command('/oz', ({ ack }) => ack());
await app.start({ port: Number(process.env.PORT), host: '127.0.0.1' });
console.log('Bolt is ready');
