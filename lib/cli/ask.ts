// Prompts on the terminal for a value that the command line left out.
import { createInterface } from 'node:readline/promises';
import { Mistake } from '../util/mistake.js';

/** Returns `given`, or asks `question` if it is missing. Without a terminal, it throws instead. */
export async function ask(
  given: string | undefined,
  question: string,
  usage: string,
): Promise<string> {
  if (given !== undefined) return given;
  const { stdin: input, stdout: output } = process;
  const missing = new Mistake(`${question} is missing.`, `Pass it: ${usage}`);
  if (!input.isTTY || !output.isTTY) throw missing;
  const terminal = createInterface({ input, output });
  const closed = new Promise<string>((resolve) => terminal.once('close', () => resolve('')));
  const answer = await Promise.race([
    terminal.question(`${question} (such as ${usage.split(' ').at(-1)}): `).catch(() => ''),
    closed,
  ]);
  terminal.close();
  if (!answer.trim()) throw missing;
  return answer.trim();
}
