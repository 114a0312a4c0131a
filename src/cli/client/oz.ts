#!/usr/bin/env node
import { Command } from 'commander';
import { runProgram } from '../run-program.ts';
import { addClientCommands } from './commands.ts';

const program = new Command('oz');
addClientCommands(program);
void runProgram(program);
