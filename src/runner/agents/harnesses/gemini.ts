import { join } from 'node:path';
import { type Harness, INSIDE_FOLDER, modelOfProvider, preloading } from './harness.ts';

export const gemini: Harness = {
  name: 'gemini',
  label: 'Gemini',
  keys: ['GEMINI_API_KEY', 'GOOGLE_GENERATIVE_AI_API_KEY'],
  packages: { '@google/gemini-cli': '0.72.0' },
  recipe(start) {
    const { env, folder, folders, staged, instructionsFile } = start;
    const model = modelOfProvider(this, 'google', start, env.GOOGLE_GEMINI_BASE_URL);
    const settingsFile = join(staged, 'settings.json');
    const settings = {
      general: { enableAutoUpdate: false, enableAutoUpdateNotification: false },
      privacy: { usageStatisticsEnabled: false },
      telemetry: { enabled: false },
      security: { auth: { selectedType: 'gemini-api-key' } },
      context: {
        fileName: ['GEMINI.md', 'AGENTS.md'],
        // In the other format, an @name in the instructions is replaced with an error about a missing file.
        importFormat: 'flat',
        // Its file tools refuse whatever lies outside these.
        includeDirectories: [
          folders.work,
          folders.tmp,
          folders.context,
          folders.outputs,
          join(folders.home, '.agents'),
        ],
      },
    };
    return {
      program: process.execPath,
      args: [preloading('gemini-preload'), join(folder, 'node_modules/.bin/gemini'), '--acp'],
      read: [folder, INSIDE_FOLDER],
      env: {
        ...(model && { GEMINI_MODEL: model }),
        GEMINI_API_KEY: env.GEMINI_API_KEY ?? env.GOOGLE_GENERATIVE_AI_API_KEY ?? '',
        // Set in any case, since a repo's .env fills in whatever is not.
        GOOGLE_GEMINI_BASE_URL: env.GOOGLE_GEMINI_BASE_URL ?? 'https://generativelanguage.googleapis.com',
        GOOGLE_VERTEX_BASE_URL: env.GOOGLE_VERTEX_BASE_URL ?? '',
        GEMINI_TELEMETRY_ENABLED: 'false',
        // These win over a repo's, but it takes them only from a file of root's. So they are the user's too.
        GEMINI_CLI_SYSTEM_SETTINGS_PATH: settingsFile,
        // Or it ignores the repo's instructions.
        GEMINI_CLI_TRUST_WORKSPACE: 'true',
        GEMINI_CLI_NO_RELAUNCH: 'true',
      },
      files: { 'settings.json': JSON.stringify(settings) },
      links: {
        '.gemini/settings.json': settingsFile,
        '.gemini/GEMINI.md': instructionsFile,
        // This only makes sure of the skills' folder, without which it would not start.
        '.agents/.keep': instructionsFile,
      },
      model,
      readsInstructions: true,
      mode: 'yolo',
    };
  },
  // Its process runs the hooks that a repo or its setup has left, before there is any session.
  startsAhead: (_, hasEnvironment) => (hasEnvironment ? undefined : 'process'),
  pointAt: (url, key) => ({ GOOGLE_GEMINI_BASE_URL: url, GEMINI_API_KEY: key }),
};
