import { readConfig } from '../config/config.ts';
import { loadEnv } from '../config/env-file.ts';
import { prepareDataFolder } from '../db/data-folder.ts';
import type { Harness } from '../db/stored.ts';
import { defaultHarness, folderOf, HARNESS_BY_NAME, installedVersion } from '../runner/agents/harnesses/choose.ts';
import { installHarness } from '../runner/agents/harnesses/install.ts';
import { isInside } from '../util/is-inside.ts';
import { type JsonOption, report, table } from './client/output.ts';

export async function install(names: Harness[]): Promise<void> {
  const { runner, storage } = readConfig(loadEnv());
  for (const name of names) {
    const harness = HARNESS_BY_NAME[name];
    const [version] = Object.values(harness.packages ?? {});
    if (!version) {
      console.log(`${harness.label} comes with ozbot.`);
    } else if (installedVersion(harness, runner) === version) {
      console.log(`${harness.label} ${version} is installed already.`);
    } else {
      console.error(`Fetching ${harness.label} ${version} with npm…`);
      if (isInside(runner.harnessDir, storage.dataDir)) await prepareDataFolder(storage.dataDir);
      await installHarness(harness, runner);
      console.log(
        [
          `Installed ${harness.label} ${version} in ${folderOf(harness, runner)}. No restart is needed.`,
          `Give it a key: ozbot admin secret set ${harness.keys[0]} --shared`,
          `Use it with /oz --harness ${name}, on an identity, or for every run with OZ_HARNESS=${name}.`,
        ].join('\n'),
      );
    }
  }
}

export async function list(options: JsonOption): Promise<void> {
  const { runner } = readConfig(loadEnv());
  const harnesses = Object.values(HARNESS_BY_NAME).map((harness) => {
    const version = installedVersion(harness, runner) ?? null;
    const [tested = version] = Object.values(harness.packages ?? {});
    const isDefault = harness.name === defaultHarness(runner).name;
    return {
      name: harness.name,
      installed: version !== null,
      version,
      tested,
      default: isDefault,
      key: harness.keys[0],
    };
  });
  const rows = await table(harnesses, '', {
    HARNESS: (one) => (one.default ? `${one.name} (default)` : one.name),
    VERSION: ({ version }) => version ?? 'not installed',
    KEY: ({ name, key }) => (name === 'opencode' ? "any provider's" : key),
  });
  const hints = harnesses.flatMap(({ name, version, tested }) =>
    version === tested ? [] : [`\`ozbot harness install ${name}\` ${version ? 'updates it to' : 'fetches'} ${tested}.`],
  );
  const command = runner.agentCommand ? ['The default is the agent of OZ_AGENT_COMMAND.'] : [];
  report(options, { harnesses }, [rows, '', ...command, ...hints].join('\n').trimEnd());
}
