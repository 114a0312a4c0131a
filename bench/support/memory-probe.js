// Loaded into the bot with --import. On SIGUSR2 it prints its memory, and what is left of its heap after a collection.
import { setFlagsFromString } from 'node:v8';
import { runInNewContext } from 'node:vm';

process.on('SIGUSR2', () => {
  const { rss } = process.memoryUsage();
  setFlagsFromString('--expose-gc');
  runInNewContext('gc')();
  const { heapUsed, external } = process.memoryUsage();
  console.log(`memory ${rss} ${heapUsed + external}`);
});
