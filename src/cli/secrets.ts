import { createInterface } from 'node:readline';
import { Writable } from 'node:stream';
import { type Command, Option } from 'commander';
import { decodeNamed, MEBIBYTE } from '../config/read-file.js';
import { Secret } from '../config/secret.js';
import { Refusal } from '../core/errors.js';

/** Adds `--NAME [VALUE]` and `--NAME-file FILE`. Other users of a machine can read a command line. */
export function addSecretOptions(command: Command, name: string, description: string): Command {
  const direct = new Option(`--${name} [${name}]`, `${description}; with no value, it is asked for`);
  const fromFile = new Option(`--${name}-file <file>`, `read the ${name} from a file, or "-" for standard input`);
  return command.addOption(direct).addOption(fromFile.conflicts(direct.attributeName()));
}

/** Gives nothing if neither option was given. */
export async function secretOption(
  command: Command,
  name: string,
  { confirm = false } = {},
): Promise<string | undefined> {
  const key = new Option(`--${name}`).attributeName();
  const { [key]: value, [`${key}File`]: file } = command.opts();
  if (file !== undefined) return new Secret({ file }).reveal();
  return value === true ? askSecret(name, { confirm }) : value;
}

export async function askSecret(name: string, { confirm = false } = {}): Promise<string> {
  const label = name.charAt(0).toUpperCase() + name.slice(1);
  const answer = await ask(`${label}: `);
  if (confirm && process.stdin.isTTY && (await ask(`${label} again: `)) !== answer) {
    throw new Refusal('invalid', `the two ${name}s differ`);
  }
  return answer;
}

let pipedLines: string[] | undefined;

/** Reads a line without showing it. Where standard input is no terminal, each question takes its next line. */
export async function ask(prompt: string): Promise<string> {
  const answer = process.stdin.isTTY ? await askTerminal(prompt) : await nextPipedLine();
  if (answer === undefined) throw new Refusal('invalid', `nothing was typed for "${prompt.trim()}"`);
  return answer;
}

/** For a terminal, where the answer is no secret. */
export async function askOpenly(prompt: string): Promise<string> {
  const terminal = createInterface({ input: process.stdin, output: process.stderr });
  const answer = new Promise<string>((resolve) => terminal.once('close', () => resolve('')).question(prompt, resolve));
  return answer.finally(() => terminal.close());
}

async function nextPipedLine(): Promise<string | undefined> {
  pipedLines ??= decodeNamed('standard input', await readPipe()).match(/[^\n]*\n|[^\n]+/g) ?? [];
  return pipedLines.shift()?.replace('\n', '');
}

async function readPipe(): Promise<Buffer> {
  let bytes = Buffer.alloc(0);
  for await (const chunk of process.stdin) {
    bytes = Buffer.concat([bytes, chunk]);
    if (bytes.length > MEBIBYTE) throw new Refusal('invalid', 'standard input is over the limit of 1 MiB');
  }
  return bytes;
}

function askTerminal(prompt: string): Promise<string | undefined> {
  const silence = new Writable({ write: (_chunk, _encoding, done) => done() });
  const terminal = createInterface({ input: process.stdin, output: silence, terminal: true });
  process.stderr.write(prompt);
  return new Promise<string | undefined>((resolve) => {
    terminal
      .once('line', resolve)
      .once('close', () => resolve(undefined))
      .once('SIGINT', () => resolve(undefined));
  }).finally(() => {
    terminal.close();
    process.stderr.write('\n');
  });
}
