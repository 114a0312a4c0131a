import type { Config } from '../../config.ts';
import type { Core } from '../../core/core.ts';
import type { GitHub } from '../../github/github.ts';
import type { Sandbox } from '../sandbox.ts';
import type { PrepareCode } from './job.ts';

export function createPrepareCode(_core: Core, _config: Config, _github: GitHub, sandbox: Sandbox): PrepareCode {
  return async ({ workspace }) => ({
    cwd: sandbox.inside(workspace).work,
    env: {},
    read: [],
    briefing: '',
    fingerprint: '',
    publish: async () => '',
  });
}
