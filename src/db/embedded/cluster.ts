import { randomBytes } from 'node:crypto';
import { existsSync } from 'node:fs';
import { mkdir, mkdtemp, readFile, rename, rm, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { SetupError } from '../../util/errors.ts';
import { freePort } from '../../util/listen.ts';
import { readOrCreate } from '../data-folder.ts';
import { findPrograms, type Programs } from './programs.ts';

/** Data folders hold this major version. A release that changes it has to migrate them. */
const MAJOR_VERSION = '17';

export interface Cluster {
  /** Starts the server unless it runs, and gives its address. */
  ensureRunning(): Promise<string>;
  stop(): Promise<void>;
}

const readText = (path: string): Promise<string> => readFile(path, 'utf8').catch(() => '');

/** Builds the cluster beside its place and renames it, so that neither a crash nor a race leaves half of one. */
async function initialise(programs: Programs, folder: string, password: string): Promise<void> {
  const draft = await mkdtemp(`${folder}-new-`);
  try {
    await mkdir(join(draft, 'data'), { mode: 0o700 });
    await writeFile(join(draft, 'password'), password, { mode: 0o600 });
    await programs.adopt(draft);
    await programs.run('initdb', [
      `--pgdata=${join(draft, 'data')}`,
      `--pwfile=${join(draft, 'password')}`,
      '--username=ozbot',
      '--auth=scram-sha-256',
      '--encoding=UTF8',
      '--locale-provider=builtin',
      '--builtin-locale=C.UTF-8',
    ]);
    await rename(join(draft, 'data'), folder).catch((error: unknown) => {
      if (!existsSync(join(folder, 'PG_VERSION'))) throw error;
    });
  } finally {
    await rm(draft, { recursive: true, force: true });
  }
}

/** After a crash the recorded id may be a zombie's or another program's, which would keep Postgres from starting. */
async function isPostgres(pid: number): Promise<boolean> {
  if (process.platform === 'linux') return (await readText(`/proc/${pid}/cmdline`)).includes('postgres');
  try {
    return process.kill(pid, 0);
  } catch {
    return false;
  }
}

export function hasCluster(dataDir: string): boolean {
  return existsSync(join(dataDir, 'postgres', 'PG_VERSION'));
}

export async function openCluster(dataDir: string): Promise<Cluster> {
  const folder = join(dataDir, 'postgres');
  const pidFile = join(folder, 'postmaster.pid');
  const logFile = join(folder, 'server.log');
  const programs = await findPrograms(dataDir);
  const password = await readOrCreate(join(dataDir, 'postgres.password'), () => randomBytes(24).toString('hex'));
  if (!hasCluster(dataDir)) await initialise(programs, folder, password);

  const version = (await readText(join(folder, 'PG_VERSION'))).trim();
  if (version !== MAJOR_VERSION) {
    throw new SetupError(
      `OZ_DATA_DIR holds Postgres ${version} data, and this ozbot has ${MAJOR_VERSION}. Run the release that made it.`,
    );
  }

  async function runningPort(): Promise<number | undefined> {
    const [pid, dir, , port] = (await readText(pidFile)).split('\n');
    if (!pid) return undefined;
    // A copy of a live folder carries the original's file.
    if (dir === folder && (await isPostgres(Number(pid)))) return Number(port);
    await rm(pidFile, { force: true });
    return undefined;
  }

  // Open pools know one port, so a restart waits for that one.
  let portInUse: number | undefined;

  async function start(): Promise<number> {
    const lastPort = /port=(\d+)/.exec(await readText(join(folder, 'postmaster.opts')))?.[1];
    const port = portInUse ?? (await freePort(lastPort ? Number(lastPort) : undefined));
    const settings = [
      `port=${port}`,
      'listen_addresses=127.0.0.1',
      'unix_socket_directories=',
      'max_connections=200',
      // Failed statements and rows would put prompts in the log.
      'log_min_error_statement=panic',
      'log_error_verbosity=terse',
      'log_checkpoints=off',
    ];
    await programs.adopt(folder);
    const options = settings.map((setting) => `-c ${setting}`).join(' ');
    await programs.run('pg_ctl', ['start', '-w', '-D', folder, '-l', logFile, '-o', options]).catch(async () => {
      throw new Error(`Postgres did not start: ${(await readText(logFile)).trim().split('\n').slice(-3).join(' ')}`);
    });
    return port;
  }

  return {
    async ensureRunning() {
      const port = (await runningPort()) ?? (await start());
      portInUse = port;
      return `postgres://ozbot:${password}@127.0.0.1:${port}/postgres`;
    },
    stop: async () => void (await programs.run('pg_ctl', ['stop', '-w', '-m', 'fast', '-D', folder])),
  };
}
