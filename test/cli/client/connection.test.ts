import { afterEach, expect, test, vi } from 'vitest';
import { readConnection } from '../../../src/cli/client/connection.ts';

afterEach(() => vi.unstubAllEnvs());

test("a folder's .env can't send a key from the environment to another machine", () => {
  const settings = { OZ_API_KEY: 'ozk_mine', OZ_API_BASE_URL: 'https://oz.example' };
  expect(readConnection(settings).baseUrl).toBe('https://oz.example/api/v1');
  vi.stubEnv('OZ_API_KEY', 'ozk_mine');
  expect(() => readConnection(settings)).toThrow(/only this folder's .env names https:\/\/oz.example/);
  expect(() => readConnection({ OZ_API_KEY: 'ozk_mine', PORT: '1.oz.example' })).toThrow(/OZ_API_BASE_URL/);
  expect(readConnection({ OZ_API_KEY: 'ozk_mine', PORT: '4000' }).baseUrl).toBe('http://127.0.0.1:4000/api/v1');
  vi.stubEnv('OZ_API_BASE_URL', 'https://oz.example');
  expect(readConnection(settings).baseUrl).toBe('https://oz.example/api/v1');
});
