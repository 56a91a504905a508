import { spawnSync } from 'node:child_process';
import { expect, it } from 'vitest';

interface Checked {
  status: number | null;
  stderr: string;
  /** The routes that failed the check. */
  urls: string[];
}

function check(app: object, ...names: string[]): Checked {
  const command = 'dist/cli/main.js routes --check --module test/fixtures/guarded-module.mjs';
  const { status, stdout, stderr } = spawnSync(
    process.execPath,
    [...command.split(' '), ...names.flatMap((name) => ['--access-guard', name])],
    { encoding: 'utf8', env: { ...process.env, APP: JSON.stringify(app) } },
  );
  return { status, stderr, urls: stdout.match(/(?<=GET +)\/\w+(?= +OPEN)/g) ?? [] };
}

const ALL = ['/admin', '/keyed', '/plain'];

it('passes on any guard when none is named, with one warning that says how to name them', () => {
  const { status, stderr } = check({});
  expect(status).toBe(0);
  expect(stderr).toMatch(/^.*AuditGuard.*auth: { guards }.*--access-guard.*strict.*\n$/);
});

it('counts only the guards in auth.guards, and their subclasses', () => {
  const urls = ['/keyed', '/plain'];
  expect(check({ guards: ['SessionGuard'] })).toEqual({ status: 1, urls, stderr: '' });
});

it('counts no guard when auth.guards is empty', () => {
  expect(check({ guards: [] })).toEqual({ status: 1, urls: ALL, stderr: '' });
});

it('counts no unnamed guard under strict, and says how to name them', () => {
  const stderr = expect.stringContaining('--access-guard');
  expect(check({ options: { strict: true } })).toEqual({ status: 1, urls: ALL, stderr });
});

it('takes several names from --access-guard under forRootAsync', () => {
  const result = check({ isAsync: true }, 'SessionGuard', 'KeyGuard');
  expect(result).toMatchObject({ status: 1, urls: ['/plain'] });
});

it('adds the flags to the option', () => {
  expect(check({ guards: ['KeyGuard'] }, 'AdminGuard').urls).toEqual(['/plain']);
});

it.each(['useClass', 'useExisting', 'useValue'])('finds a global guard behind %s', (global) => {
  const app = { global, guards: ['SessionGuard'], options: { strict: true } };
  expect(check(app)).toEqual({ status: 0, urls: [], stderr: '' });
});

it("counts a factory's global guard only under the name APP_GUARD", () => {
  const app = { global: 'useFactory', guards: ['SessionGuard'] };
  expect(check(app).urls).toEqual(['/keyed', '/plain']);
  expect(check(app, 'APP_GUARD').status).toBe(0);
});

it('says when a name matches no guard', () => {
  const stderr = expect.stringContaining('names no guard of any route: SesionGuard');
  expect(check({}, 'SesionGuard')).toEqual({ status: 1, urls: ALL, stderr });
});

it('refuses a name in auth.guards, which takes classes', () => {
  const stderr = expect.stringContaining('a list of guard classes');
  expect(check({ guards: ['AuditGuard'] })).toEqual({ status: 1, urls: [], stderr });
});
