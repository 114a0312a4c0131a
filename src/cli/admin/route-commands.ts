import type { Command } from 'commander';

export function addRouteCommands(_admin: Command): void {}
