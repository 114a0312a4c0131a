import type { Door, Services } from '../door.ts';

export async function openWebDoor(_services: Services): Promise<Door> {
  return {};
}
