import { apiKey } from 'nestjs-reroute';

export const auth = {
  authenticators: [
    apiKey({
      keys: {
        'key-a': { id: 'a', roles: ['admin'], permissions: ['read', 'write'], plan: 'pro' },
        'key-b': { id: 'b', role: 'editor', permissions: ['read'], plan: 'free' },
        'key-nobody': { name: 'no id' },
      },
    }),
  ],
};

export const A = { 'x-api-key': 'key-a' };
export const B = { 'x-api-key': 'key-b' };
export const NO_ID = { 'x-api-key': 'key-nobody' };
