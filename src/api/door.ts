import type { Door, Services } from '../door.ts';

export async function openApiDoor(_services: Services): Promise<Door> {
  return {};
}
