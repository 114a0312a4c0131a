import type { Door, Services } from '../door.ts';

export async function openSchedulesDoor(_services: Services): Promise<Door> {
  return {};
}
