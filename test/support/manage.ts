import { afterAll, beforeAll, beforeEach, expect } from 'vitest';
import { elementsOf, optionsOf } from '../../src/playground/slack/model.ts';
import { startSlackBot } from './bot.ts';
import { wordsOf } from './slack.ts';

/** One Slack bot for a file's tests, with ways to work its lists and modals. The result is filled in before they run. */
export function slackBotPerFile(settings = async () => ({})) {
  const surfaceOf = (person, where) =>
    person.screen()[where] ?? person.screen().messages.find(({ ts }) => ts === where);
  const s = {
    /** Waits until the person's `modal`, `home` or message says this, and gives it. */
    async shows(person, where, pattern) {
      await expect.poll(() => wordsOf(surfaceOf(person, where))).toMatch(pattern);
      return surfaceOf(person, where);
    },
    /** Types `/oz TEXT`, and waits for the modal with this title. */
    async open(person, text, title, channel = s.slack.newChannel()) {
      person.closeModal();
      await person.slash(channel, text);
      await expect.poll(() => person.screen().modal?.title.text ?? wordsOf(s.slack.botMessages(channel))).toBe(title);
      return person.screen().modal;
    },
    /** Types `/oz TEXT`, and waits for a reply that only the person sees. */
    async ask(person, text, pattern = /./) {
      const channel = s.slack.newChannel();
      await person.slash(channel, text);
      return s.slack.waitFor(channel, pattern, (message) => message.only_for === person.id);
    },
    /** Presses the first button or menu item with this label, at or after the block that matches `near`. */
    press(person, where, label, near = /(?:)/) {
      const { blocks } = surfaceOf(person, where);
      for (const block of blocks.slice(blocks.findIndex((each) => near.test(wordsOf(each))))) {
        for (const element of elementsOf(block)) {
          const control = { surface: where, blockId: block.block_id, actionId: element.action_id };
          const item = optionsOf(element).find(({ text }) => text.text === label);
          if (item || element.text?.text === label) return person.use(control, item);
        }
      }
      throw new Error(`There is no ${label} in: ${wordsOf(blocks)}`);
    },
    /** The options that a modal's menu offers for what is typed. */
    search(person, field, typed = '') {
      const { element } = person.screen().modal.blocks.find((block) => block.block_id === field);
      return person.search({ surface: 'modal', blockId: field, actionId: element.action_id }, typed);
    },
    /** Submits the modal, and waits for its outcome. */
    async save(person, entries, outcome = /✅/) {
      expect(await person.submit(entries)).toEqual({});
      return s.shows(person, 'modal', outcome);
    },
    /** Changes a person's Slack profile, and lets the bot's copy of it go stale. */
    async change(person, traits) {
      Object.assign(
        s.slack.workspace.users.find(({ id }) => id === person.id),
        traits,
      );
      await s.db
        .updateTable('accounts')
        .set({ checkedAt: new Date(0) })
        .where('externalId', '=', person.id)
        .execute();
    },
    /** A person of Slack's whom the bot has not met. */
    newPerson(name, traits = {}) {
      const { users } = s.slack.workspace;
      const id = `U${name.toUpperCase()}`;
      users.push({
        id,
        team_id: users[0].team_id,
        real_name: name,
        profile: { email: `${name.toLowerCase()}@example.com` },
        ...traits,
      });
      return s.slack.person(id);
    },
  };
  beforeAll(async () => {
    s.bot = await startSlackBot(await settings());
    const { core, db, slack, operator } = s.bot;
    slack.api.rates = false;
    Object.assign(s, {
      core,
      db,
      slack,
      operator,
      admin: slack.admin,
      developer: slack.developer,
      reviewer: slack.reviewer,
    });
  });
  beforeEach(() => s.slack.workspace.modals.clear());
  afterAll(() => s.bot.stop());
  return s;
}
