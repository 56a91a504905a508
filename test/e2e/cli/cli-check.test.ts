import { spawnSync } from 'node:child_process';

function routes(APP, ...args) {
  const { status, stdout, stderr } = spawnSync(
    process.execPath,
    ['dist/cli/main.js', 'routes', '--module', 'test/fixtures/checked-module.mjs', ...args],
    { encoding: 'utf8', env: { ...process.env, APP } },
  );
  const output = stdout + stderr;
  return { status, output, urls: output.match(/(?<=GET +)\/\w+/g)?.toSorted() ?? [] };
}

const OPEN = ['/forgotten', '/metrics', '/throttled'];

it('fails a check with the routes that are open by accident, under a throttler too', () => {
  expect(routes('throttler', '--check')).toMatchObject({ status: 1, urls: OPEN });
});

it("does not take a subclass of the throttler's guard for protection, whatever its name", () => {
  expect(routes('subclass', '--check')).toMatchObject({ status: 1, urls: OPEN });
});

it('passes a check once defaults close them', () => {
  expect(routes('defaults', '--check')).toMatchObject({ status: 0, urls: [] });
});

it("says that it cannot see forRootAsync's defaults, and does not pass on a guess", () => {
  const output = expect.stringContaining('forRootAsync');
  expect(routes('async', '--check')).toEqual({ status: 1, urls: OPEN, output });
});

it('lists the defaults on the routes that they cover', () => {
  const { output } = routes('defaults');
  expect(output).toMatch(/\/forgotten +requires .*300\/min/);
  expect(output).toMatch(/\/public +OPEN .*300\/min/);
  expect(output).toMatch(/\/metrics +OPEN (?!.*300)/);
});
