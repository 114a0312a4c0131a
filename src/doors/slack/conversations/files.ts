import { RetryLater } from '../../../core/retry-policy.ts';
import { type ContextFile, textContext } from '../../../core/runs/files.ts';
import { mebibytes } from '../../../util/text.ts';
import { slackError } from '../client.ts';
import { fileNameOf, fileSchema, type SlackFile } from '../render/file.ts';
import type { Slack } from '../slack.ts';

const MIB = 1024 * 1024;
const MOST_FILES = 10;
const FILE_BYTES = 10 * MIB;
const TOTAL_BYTES = 20 * MIB;
const DOWNLOAD_MS = 20_000;
const ATTEMPTS = 2;
const FILE_HOSTS = ['https://files.slack.com', 'https://files.slack-gov.com'];

const TOO_LARGE = `it is too large (a file has at most ${mebibytes(FILE_BYTES)}, and all together ${mebibytes(TOTAL_BYTES)})`;
const NOT_GIVEN = 'Slack did not hand it over';

const GONE: Record<string, string> = {
  tombstone: 'it was deleted',
  hidden_by_limit: "the workspace's plan hides it",
};
/** Canvases, emails and old posts come as HTML, whatever their stated type. */
const HTML_TYPES = /^(text\/html|application\/vnd\.slack-)/;

/** A file from another organisation, or in a block, comes as no more than its id or its address. */
async function complete(slack: Slack, file: SlackFile): Promise<SlackFile> {
  const id = file.id || /[-/](F[A-Z\d]{6,})(?:\/|$)/.exec(file.url ?? '')?.[1];
  if (file.url_private || GONE[file.mode ?? ''] || !id) return file;
  try {
    const found = await slack.paced('files.info', () => slack.client.files.info({ file: id }));
    return fileSchema.safeParse(found.file).data ?? file;
  } catch (err) {
    if (err instanceof RetryLater) throw err;
    return slackError(err) === 'file_deleted' ? { ...file, mode: 'tombstone' } : file;
  }
}

/** The file's bytes, or the reason why there are none. A file's address is its sender's word, so the token goes only to Slack. */
async function download(slack: Slack, file: SlackFile, room: number): Promise<Buffer | string> {
  const { list_csv_download_url: csv, url_private: own, size = 0 } = file;
  const url = csv ?? own ?? file.url;
  if (!url) return GONE[file.mode ?? ''] ?? NOT_GIVEN;
  const trusted = [...FILE_HOSTS, new URL(slack.client.slackApiUrl).origin];
  if (file.is_external || !URL.canParse(url) || !trusted.includes(new URL(url).origin))
    return 'it is not kept in Slack';
  if (size > room) return TOO_LARGE;
  // Across origins, fetch drops the token on a redirect.
  const response = await fetch(url, {
    headers: { authorization: `Bearer ${slack.client.token}` },
    signal: AbortSignal.timeout(DOWNLOAD_MS),
  });
  const isSignIn =
    response.headers.get('content-type')?.startsWith('text/html') && (csv || !HTML_TYPES.test(file.mimetype ?? ''));
  if (!response.ok || isSignIn) {
    await response.body?.cancel();
    if (response.status === 429) throw new RetryLater((Number(response.headers.get('retry-after')) || 1) * 1000);
    if (response.status >= 500) throw new Error(`Slack answered a download with ${response.status}.`);
    return NOT_GIVEN;
  }
  const chunks: Uint8Array[] = [];
  let bytes = 0;
  for await (const chunk of response.body ?? []) {
    bytes += chunk.length;
    if (bytes > room) return TOO_LARGE;
    chunks.push(chunk);
  }
  return Buffer.concat(chunks);
}

/** A file that can't be had must not hold up its thread for good. */
async function tryDownload(slack: Slack, file: SlackFile, room: number): Promise<Buffer | string> {
  for (let attempt = 0; attempt < ATTEMPTS; attempt++) {
    try {
      return await download(slack, file, room);
    } catch (err) {
      if (err instanceof RetryLater) throw err;
      slack.log.warn({ err, file: file.id }, 'could not download a file');
    }
  }
  return NOT_GIVEN;
}

/** Downloads files, given oldest first. The newest are preferred, and the agent is told of any that are left out. */
export async function fetchFiles(slack: Slack, files: SlackFile[]): Promise<ContextFile[]> {
  const fetched: ContextFile[] = [];
  const missing: string[] = [];
  let room = TOTAL_BYTES;
  const distinct = new Map(files.map((each) => [each.id || each.url || each, each]));
  for (const [index, given] of [...distinct.values()].reverse().entries()) {
    const file = index < MOST_FILES ? await complete(slack, given) : given;
    const name = fileNameOf(file);
    const body =
      index < MOST_FILES
        ? await tryDownload(slack, file, Math.min(room, FILE_BYTES))
        : `only the last ${MOST_FILES} files are read`;
    if (typeof body === 'string') {
      missing.unshift(`- ${name}: ${body}`);
      continue;
    }
    room -= body.length;
    const mimeType = file.list_csv_download_url ? 'text/csv' : (file.mimetype ?? 'application/octet-stream');
    // Every pasted screenshot is called image.png.
    fetched.unshift({ name: `${file.id}-${name}`, mimeType, body });
  }
  const note = `These attached files were left out. Say so if the request needs one.\n\n${missing.join('\n')}`;
  return missing.length > 0 ? [...fetched, textContext('Files that were left out', note)] : fetched;
}
