#!/usr/bin/env node
import { Command } from 'commander';
import { runProgram } from '../run-program.ts';
import { addApiCommands } from './api-commands.ts';

const program = new Command('oz')
  .description("A client of ozbot's API. With a run's own token, `whoami` and `federate` work.")
  .showHelpAfterError('Add --help to see how it is used.');
addApiCommands(program);
void runProgram(program);
