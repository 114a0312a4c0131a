import type { LinearConfig } from '../config/services.ts';
import type { Door, Services } from '../door.ts';

export async function openLinearDoor(_services: Services, _config: LinearConfig): Promise<Door> {
  return {};
}
